import type { QueueResolution, SubscriptionSpec } from './dialect.js';
import type { Ask } from './probing.js';
import { queueArgumentsIn } from './rabbitmq-headers.js';
import {
  addressOfQueue,
  AS_WRITTEN,
  declareOrUse,
  findQueue,
  isReadable,
  maySendToExchange,
  tryBinding,
  trySubscription,
  withTrialWord,
  type Finding,
} from './rabbitmq-probes.js';
import { durableQueueName } from './rabbitmq-subscribing.js';

/**
 * When the plugin cannot bind a subscription's queue, it deletes that queue with its messages. So the SUBSCRIBE that
 * binds is written only if the binding is known to succeed, or if there is no queue yet. Otherwise the queue is read
 * as it is.
 */
export async function resolveDurableSubscription(ask: Ask, spec: SubscriptionSpec): Promise<QueueResolution> {
  const { destination, headers = {} } = spec;
  const name = durableQueueName(spec);
  const address = name && addressOfQueue(name);
  const trial = destination.startsWith('/topic/')
    ? await trySubscription(ask, destination, (word) => withTrialWord(name ?? 'stomp-subscription', word))
    : undefined;
  if (trial?.status === 'forbidden' && !trial.isAboutTrial) return { refusal: trial.brokerMessage };
  if (!address) return trial ? AS_WRITTEN : refuseIfUnbindable(ask, destination);

  if (trial?.status !== 'ok') {
    const queue = await findQueue(ask, address);
    if (queue.status === 'missing' || (queue.isSilent && !(await isReadable(ask, address))))
      return AS_WRITTEN;
    if (queue.status === 'forbidden') return { refusal: queue.brokerMessage };
    if (trial || queue.status === 'unknown') return { address, isLasting: trial?.status === 'forbidden' };
    const binding = await mayBindToExchange(ask, destination, address);
    if (binding.status === 'missing') return { refusal: binding.brokerMessage };
    if (binding.status !== 'ok') return { address };
  }
  const durable = spec.group === undefined ? (headers.persistent ?? 'false') : 'true';
  const queueArguments = { durable, ...queueArgumentsIn(headers) };
  return (await declareOrUse(ask, address.slice('/amq'.length), queueArguments, headers)).resolution;
}

/** A fanout exchange ignores the key, so no trial queue can be kept out of an exchange's traffic. */
async function mayBindToExchange(ask: Ask, destination: string, queueAddress: string): Promise<Finding> {
  const binding = await tryBinding(ask, destination);
  if (binding.isAboutTrial) {
    const exchange = await maySendToExchange(ask, destination);
    return exchange.status === 'missing' ? exchange : binding;
  }
  if (binding.status !== 'ok') return binding;
  // A binding also takes the right to write to the queue. That is given by name, whether a queue's or an exchange's.
  const writing = await maySendToExchange(ask, queueAddress.replace('/amq/queue/', '/exchange/'));
  return writing.status === 'missing' ? binding : writing;
}

/** For a queue that has no address, and so cannot be read as it is. */
async function refuseIfUnbindable(ask: Ask, destination: string): Promise<QueueResolution> {
  const { status, isAboutTrial, brokerMessage } = await tryBinding(ask, destination);
  return status === 'ok' || status === 'unknown' || isAboutTrial ? AS_WRITTEN : { refusal: brokerMessage };
}
