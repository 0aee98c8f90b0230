import * as check from '../../common/option-checks.js';
import type { SubscriptionSpec } from '../../dialects/dialect.js';
import { ACK_MODES, type StompAckMode, type StompHeaders } from '../../protocol/frame.js';
import type { StompFrameOptions, StompHeaderValues, StompWaitOptions } from '../config/options.js';
import { checkDestination, userHeaders } from '../messages/outgoing.js';

/** How to subscribe. `signal` ends the wait for the broker's receipt, not the subscription. */
export interface StompSubscribeOptions extends StompFrameOptions, StompWaitOptions {
  /** Default `auto`, where a message is gone once the broker has sent it. */
  ack?: StompAckMode;
  /** The most unacknowledged messages that the broker sends. Default 100. */
  prefetch?: number;
  /** Default: a fresh one. */
  id?: string;
  /** On a topic or a RabbitMQ exchange: the group gets one durable copy of each message, and its subscribers share the work. */
  group?: string;
  /** A JMS selector over the headers. RabbitMQ has none, and Artemis has none for a group. */
  selector?: string;
  /** @internal Queues that a wildcard must not match, such as the subscription's own dead-letter queue. */
  except?: readonly string[];
  /** @internal True if the messages must run in order, so that their queue may well be exclusive. */
  isOrdered?: boolean;
}

export interface SubscribeRequest extends SubscriptionSpec {
  readonly id: string | undefined;
  readonly headers: StompHeaders;
  readonly signal: AbortSignal | undefined;
}

const RESERVED = ['destination', 'id', 'ack', 'receipt'];

const group: check.Check<string> = (value, name) => {
  const text = check.exactName(value, name);
  // It becomes one word of a queue's name.
  if (/^[\w-]+$/.test(text)) return text;
  throw check.invalidOption(name, 'must consist of letters, digits, "_" and "-"');
};

const selector: check.Check<string> = (value, name) => {
  const text = check.definedString(value, name);
  // A broker may read a whole condition in quotes as one name, which matches no message.
  if (/[\s=<>]/.test(text.trim())) check.refuseQuotes(text, name);
  return text;
};

export const SUBSCRIPTION_CHECKS = {
  prefetch: check.integer(1, 65_535),
  group,
  selector,
  headers: check.object<StompHeaderValues>(),
};

const checkOptions = check.shape({
  ...SUBSCRIPTION_CHECKS,
  ack: check.oneOf(ACK_MODES),
  id: check.nonEmptyString,
  except: (value, name) => (value as unknown[]).map((each) => check.nonEmptyString(each, name)),
  isOrdered: check.boolean,
  signal: check.object<AbortSignal>(),
});

export function toSubscribeRequest(destination: string, options: StompSubscribeOptions): SubscribeRequest {
  checkDestination(destination);
  const {
    ack = 'auto',
    prefetch = 100,
    id,
    group,
    selector,
    except,
    isOrdered,
    headers,
    signal,
  } = checkOptions(options, '');
  if (group !== undefined && !/^\/(?:topic|exchange)\//.test(destination)) {
    throw check.invalidOption(
      'group',
      `is for topics, but ${destination} is none: a queue is shared already`,
    );
  }
  return {
    destination,
    ack,
    prefetch,
    id,
    group,
    selector,
    except,
    isOrdered,
    signal,
    headers: userHeaders(headers, RESERVED),
  };
}
