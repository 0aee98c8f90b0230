// Artemis limits a consumer by bytes, and has no setting that counts messages.
import type { StompHeaders } from '../protocol/frame.js';
import { isDurableSubscription, isFromQueue, routedAddressOf } from './artemis-addresses.js';
import type { ByteWindowRules, SubscriptionSpec } from './dialect.js';
import { CONFIRMED, type Probe, type ProbeFrame } from './probing.js';

const WINDOW_HEADER = 'consumer-window-size';
/** About the smallest MESSAGE frame. The headers that the broker always adds are half of it. */
const SMALLEST_FRAME_BYTES = 256;
/** The frame of an event with a few hundred bytes of JSON. */
const USUAL_FRAME_BYTES = 640;
/** A `prefetch` below the default is set to share work fairly, so its window must never take too many messages. */
const MIN_PREFETCH_FOR_SPEED = 100;
const AUTO_ACK_WINDOW_BYTES = 1024 * 1024;
/** A queue that takes this many more consumers is taken to have no `max-consumers`. */
const PROBED_CONSUMERS = 10;

/** A consumer with a window below -1 is sent no message. */
export const TAKES_NOTHING = { [WINDOW_HEADER]: '-2' };

/** The window of a subscription's first consumer. */
export function windowHeaderOf({ ack, prefetch }: SubscriptionSpec): StompHeaders {
  const frameBytes = prefetch < MIN_PREFETCH_FOR_SPEED ? SMALLEST_FRAME_BYTES : USUAL_FRAME_BYTES;
  // The broker sends while any of the window is left, so one byte admits the last message.
  return {
    [WINDOW_HEADER]: String(ack === 'auto' ? AUTO_ACK_WINDOW_BYTES : (prefetch - 1) * frameBytes + 1),
  };
}

export const ARTEMIS_WINDOW: ByteWindowRules = {
  header: WINDOW_HEADER,
  // NUL and a line feed.
  trailerBytes: 2,
  groupHeader: '_AMQ_GROUP_ID',
  // The consumer's number stands before the comma.
  storedIdOf: ({ 'message-id': id = '' }) => Number(id.slice(id.indexOf(',') + 1) || NaN),
  // A bare name may be a topic, where each consumer gets a queue of its own.
  isSharedQueue: ({ destination }, message) =>
    routedAddressOf(destination).type !== undefined || destination.includes('::') || isFromQueue(message),
  consumerProbe,
};

function consumerProbe(subscribe: StompHeaders, { 'client-id': clientId }: StompHeaders): Probe {
  // Each frame waits for its receipt. A SUBSCRIBE that follows a refused one can leave a consumer behind for good.
  const forEachConsumer = (command: string, headers: StompHeaders): ProbeFrame[] =>
    Array.from({ length: PROBED_CONSUMERS }, (_, index) => ({
      command,
      headers: { ...headers, id: `probe-${index}`, ...CONFIRMED },
    }));
  return {
    frames: [
      ...forEachConsumer('SUBSCRIBE', { ...subscribe, ...TAKES_NOTHING }),
      ...forEachConsumer('UNSUBSCRIBE', {}),
    ],
    // The queue of a durable subscription is named after the client id.
    ...(clientId !== undefined &&
      isDurableSubscription(subscribe) && { ownLogin: { 'client-id': clientId } }),
  };
}
