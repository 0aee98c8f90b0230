// The questions that RabbitMQ answers over STOMP. None consumes or delivers a message. Each refusal is also a line in
// the broker's log, so a question that it can accept is preferred to one that it always refuses.
import { randomUUID } from 'node:crypto';
import type { StompHeaders } from '../protocol/frame.js';
import type { QueueResolution } from './dialect.js';
import { briefSubscription, CONFIRMED, rolledBackSend, type Ask, type ProbeAnswer } from './probing.js';

/** Only a stream takes this header. Any other queue refuses it, and names its own type, before it delivers anything. */
const TAKES_NOTHING = { ack: 'client-individual', 'prefetch-count': '1', 'x-stream-offset': 'next' };
/** The pseudo-queue of direct replies. Reading it needs no right, and a session may read it only once at a time. */
const PSEUDO_QUEUE = 'amq.rabbitmq.reply-to';
export const DIRECT_REPLIES = `/amq/queue/${PSEUDO_QUEUE}`;
export const PLAIN_QUEUE = /^\/queue\/[^/]+$/;
export const EXISTING_QUEUE = /^\/amq\/queue\/[^/]+$/;
/** No client may create a queue whose name starts with "amq.". */
const NO_QUEUE = '/amq/queue/amq.nowhere';
/** Leaves room for the trial's own word within AMQP's 255 bytes. */
const MAX_TRIAL_PREFIX_LENGTH = 200;

export const AS_WRITTEN: QueueResolution = {};

/** What the answer to a probe says about a queue, an exchange or a right. */
export interface Finding {
  readonly status: 'ok' | 'missing' | 'forbidden' | 'unknown';
  readonly brokerMessage: string;
  /** It closed the socket without an ERROR, which is how some versions refuse anything over WebSocket. */
  readonly isSilent?: boolean;
}

export interface TrialFinding extends Finding {
  /** True if the refusal is about the stand-in for the real queue, and so says nothing about that queue. */
  readonly isAboutTrial: boolean;
}

interface QueueFinding extends Finding {
  /** Such as `classic` or `quorum`. Set if the queue exists. */
  readonly type?: string;
}

/** The plugin reads %2F in a destination as "/", so a queue that has %2F in its name has no address. */
export function addressOfQueue(name: string): string | undefined {
  return name.includes('%2F') ? undefined : `/amq/queue/${name.replaceAll('/', '%2F')}`;
}

/** Turns `/queue/name` into the address that reaches the queue without declaring it. */
export function existingQueueAddress(destination: string): string {
  return destination.startsWith('/queue/') ? `/amq${destination}` : destination;
}

/** The argument in which an existing queue differs from a declaration, if that is why it was refused. */
export function differingArgument(brokerMessage: string): string | undefined {
  return /inequivalent arg '([\w-]+)'/.exec(brokerMessage)?.[1]?.replace('_', '-');
}

/** Declares `/queue/name` with the arguments in `headers`. That creates the queue if it is missing. */
export function declareQueue(ask: Ask, destination: string, headers: StompHeaders): Promise<ProbeAnswer> {
  const declaration = rolledBackSend({ ...headers, destination });
  // The receipt of a subscription follows all earlier declarations.
  return ask({ frames: [...declaration, ...briefSubscription({ destination: DIRECT_REPLIES })] });
}

/** Declares a queue. It is used as it is if that is refused, unless it contradicts one of the headers in `required`. */
export async function declareOrUse(
  ask: Ask,
  destination: string,
  queueArguments: StompHeaders,
  required: StompHeaders,
): Promise<Finding & { readonly resolution: QueueResolution }> {
  // An exclusive queue would belong to the probe's socket.
  if (queueArguments.exclusive === 'true') return { status: 'ok', brokerMessage: '', resolution: AS_WRITTEN };
  const finding = findingOf(await declareQueue(ask, destination, queueArguments));
  const argument = differingArgument(finding.brokerMessage);
  const asItIs = { address: existingQueueAddress(destination), isLasting: true };
  if (argument === undefined)
    return { ...finding, resolution: finding.status === 'forbidden' ? asItIs : AS_WRITTEN };
  const resolution = argument in required ? { refusal: finding.brokerMessage } : asItIs;
  return { ...finding, status: 'ok', resolution };
}

export function cannotCreate(queue: Finding, declaration: Finding): QueueResolution {
  return {
    refusal: `${queue.brokerMessage}, and this account may not create it: ${declaration.brokerMessage}`,
  };
}

/** Whether the queue at `/amq/queue/name` exists. Only an account that may read it is told. */
export async function findQueue(ask: Ask, destination: string): Promise<QueueFinding> {
  const answer = await ask({ frames: briefSubscription({ ...TAKES_NOTHING, destination }) });
  const finding = findingOf(answer, /invalid arg 'x-stream-offset'/);
  if (finding.status !== 'ok') return finding;
  const type = /of queue type rabbit_(\w+)_queue/.exec(answer.brokerMessage)?.[1];
  return { ...finding, type: answer.outcome === 'accepted' ? 'stream' : type };
}

/** For a broker that refuses in silence. This may hold one message for a moment, so ask it only of a queue of our own. */
export async function isReadable(ask: Ask, destination: string): Promise<boolean> {
  const frames = briefSubscription({ destination, ack: 'client-individual', 'prefetch-count': '1' });
  return (await ask({ frames, ownLogin: {} })).outcome !== 'closed';
}

/** Whether the account may declare `/queue/name`. The broker checks that before it refuses the invalid `x-expires`. */
export async function mayDeclare(ask: Ask, destination: string): Promise<Finding> {
  const frames = briefSubscription({ ...TAKES_NOTHING, destination, 'x-expires': '0' });
  return findingOf(await ask({ frames }), /(?:invalid|inequivalent) arg/);
}

/** Whether the account may send to queues, which takes one right for all of them. */
export async function maySendToQueues(ask: Ask): Promise<Finding> {
  const headers = { destination: NO_QUEUE, ...CONFIRMED };
  return findingOf(await ask({ frames: [{ command: 'SEND', headers }] }));
}

/** Whether an exchange exists and may be sent to. The broker checks both before it refuses the invalid `expiration`. */
export async function maySendToExchange(ask: Ask, destination: string): Promise<Finding> {
  const headers = { destination, expiration: '-1', ...CONFIRMED };
  return findingOf(await ask({ frames: [{ command: 'SEND', headers }] }), /invalid expiration/);
}

/**
 * Subscribes to a topic with a throwaway queue, to try the rights. The key has a random word that no publisher
 * uses, because deleting a queue that messages are routed to ends the connections of their publishers.
 */
export async function trySubscription(
  ask: Ask,
  topic: string,
  queueName: (trialWord: string) => string,
): Promise<TrialFinding> {
  const word = `trial-${randomUUID().slice(0, 8)}`;
  const frames = briefSubscription({
    destination: withTrialWord(topic, word),
    'x-queue-name': queueName(word),
    exclusive: 'true',
  });
  const finding = findingOf(await ask({ frames }));
  return { ...finding, isAboutTrial: finding.brokerMessage.includes(word) };
}

/**
 * Binds the pseudo-queue to an exchange, with the real key. The broker checks the exchange and every right, topic
 * permissions included, before it finds that there is no such queue. So no queue enters the exchange's traffic.
 */
export async function tryBinding(ask: Ask, destination: string): Promise<TrialFinding> {
  const answer = await ask({ frames: briefSubscription({ destination, 'x-queue-name': PSEUDO_QUEUE }) });
  const finding = findingOf(answer, /NOT_FOUND - no queue/);
  return { ...finding, isAboutTrial: finding.brokerMessage.includes(PSEUDO_QUEUE) };
}

/** Rights are given by patterns of names, so a trial's name begins like the real one. */
export function withTrialWord(name: string, word: string): string {
  return `${name.slice(0, MAX_TRIAL_PREFIX_LENGTH).toWellFormed()}.${word}`;
}

/** `expected` matches the refusal that stands for a yes. */
function findingOf({ outcome, brokerMessage }: ProbeAnswer, expected?: RegExp): Finding {
  if (outcome === 'accepted' || expected?.test(brokerMessage)) return { status: 'ok', brokerMessage: '' };
  if (outcome === 'closed') return { status: 'unknown', brokerMessage, isSilent: true };
  if (brokerMessage.includes('NOT_FOUND - no ')) return { status: 'missing', brokerMessage };
  return { status: /ACCESS_REFUSED/i.test(brokerMessage) ? 'forbidden' : 'unknown', brokerMessage };
}
