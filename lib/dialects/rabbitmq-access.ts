import type { SubscriptionSpec } from './dialect.js';
import { ACCESS_OK, NO_ANSWER, NOT_CHECKED, type Access, type AccessQuestion, type Ask } from './probing.js';
import { cannotVerify } from './rabbitmq-copies.js';
import {
  addressOfQueue,
  EXISTING_QUEUE,
  findQueue,
  mayDeclare,
  maySendToExchange,
  maySendToQueues,
  PLAIN_QUEUE,
  tryBinding,
  trySubscription,
  existingQueueAddress,
  withTrialWord,
  type Finding,
} from './rabbitmq-probes.js';
import { durableQueueName, hasDurableQueue } from './rabbitmq-subscribing.js';

const UNTRIED_EXCHANGE: Access = {
  status: 'unknown',
  reason: 'A queue cannot be bound to an exchange on trial without taking its messages.',
};

/** Finds out whether a destination can be used, and creates nothing that stays. */
export async function rabbitmqAccess(ask: Ask, question: AccessQuestion): Promise<Access> {
  const { use, destination } = question;
  const isQueue = PLAIN_QUEUE.test(destination) || EXISTING_QUEUE.test(destination);
  if (isQueue) return use === 'send' ? sendingToQueue(ask, question) : readingQueue(ask, destination);
  if (use === 'send') return accessOf(await maySendToExchange(ask, destination));
  return readingExchange(ask, { ...question, ack: 'client-individual', prefetch: 1 });
}

async function sendingToQueue(ask: Ask, question: AccessQuestion): Promise<Access> {
  const { destination, isDeadLetterQueue, isLikelyDeclared } = question;
  const sending = await maySendToQueues(ask);
  if (sending.status !== 'ok') return accessOf(sending);
  // Each refused question costs a login, so the one that is likely to settle it goes first.
  const found = isLikelyDeclared ? await findQueue(ask, existingQueueAddress(destination)) : undefined;
  if (found?.status === 'ok') return ACCESS_OK;
  const isPlain = PLAIN_QUEUE.test(destination);
  if (isPlain && isDeadLetterQueue && (await mayDeclareSimilar(ask, destination))) return ACCESS_OK;
  const declaration = isPlain ? await mayDeclare(ask, destination) : undefined;
  if (declaration && !isRefusal(declaration)) return accessOf(declaration);
  const queue = found ?? (await findQueue(ask, existingQueueAddress(destination)));
  if (queue.status !== 'forbidden') return accessOf(queue);
  if (isPlain && isDeadLetterQueue) return { status: 'forbidden', reason: cannotVerify(destination, queue) };
  return { status: 'unknown', reason: 'Only an account that may read a queue can check that it exists.' };
}

/**
 * Dead-letter queues are checked at every start, and the exact question would leave an error in the broker's log each
 * time. A trial queue whose name begins and ends like the real one leaves none.
 */
async function mayDeclareSimilar(ask: Ask, destination: string): Promise<boolean> {
  const name = destination.slice('/queue/'.length).replaceAll('%2F', '/');
  const lastWord = name.slice(name.lastIndexOf('.') + 1).slice(-20);
  const trial = await trySubscription(
    ask,
    `/topic/${lastWord}`,
    (word) => `${withTrialWord(name, word)}.${lastWord}`,
  );
  return trial.status === 'ok';
}

async function readingQueue(ask: Ask, destination: string): Promise<Access> {
  const queue = await findQueue(ask, existingQueueAddress(destination));
  if (queue.brokerMessage.includes('RESOURCE_LOCKED')) return accessOf({ ...queue, status: 'forbidden' });
  if (queue.status !== 'missing' || !PLAIN_QUEUE.test(destination)) return accessOf(queue);
  const declaration = await mayDeclare(ask, destination);
  return accessOf(isRefusal(declaration) ? queue : declaration);
}

async function readingExchange(ask: Ask, spec: SubscriptionSpec): Promise<Access> {
  const name = hasDurableQueue(spec) ? durableQueueName(spec) : undefined;
  const address = name && addressOfQueue(name);
  const queue = address ? await findQueue(ask, address) : undefined;
  if (queue && queue.status !== 'missing') return accessOf(queue);
  const declaration = address ? await mayDeclare(ask, address.slice('/amq'.length)) : undefined;
  if (declaration && declaration.status !== 'ok')
    return accessOf(isRefusal(declaration) ? queue! : declaration);
  if (spec.destination.startsWith('/exchange/')) return bindingToExchange(ask, spec.destination);
  if (!spec.destination.startsWith('/topic/')) return NOT_CHECKED;

  const trial = await trySubscription(ask, spec.destination, (word) =>
    name ? withTrialWord(name, word) : `stomp-subscription-${word}`,
  );
  // The rights may be for the exact name, which the trial does not have.
  const isInconclusive = trial.isAboutTrial && (name || trial.brokerMessage.includes('access to topic'));
  return accessOf(isInconclusive ? { ...trial, status: 'unknown' } : trial);
}

/** The real queue's binding cannot be tried, but most reasons for refusing it can. */
async function bindingToExchange(ask: Ask, destination: string): Promise<Access> {
  const exchange = await maySendToExchange(ask, destination);
  if (exchange.status === 'missing') return accessOf(exchange);
  // The right to read is given by name, whether that is a queue's or an exchange's.
  const name = destination.split('/')[2];
  const reading = await findQueue(ask, `/amq/queue/${name}`);
  if (reading.status === 'forbidden')
    return { status: 'forbidden', reason: `This account may not read the exchange "${name}".` };
  const binding = await tryBinding(ask, destination);
  return binding.status === 'forbidden' && !binding.isAboutTrial ? accessOf(binding) : UNTRIED_EXCHANGE;
}

/** A probe that was cut off or timed out is no refusal, and says nothing about the account's rights. */
function isRefusal({ status, brokerMessage }: Finding): boolean {
  return status !== 'ok' && brokerMessage !== '';
}

function accessOf({ status, brokerMessage }: Finding): Access {
  if (status === 'ok') return ACCESS_OK;
  return brokerMessage ? { status, reason: brokerMessage } : NO_ANSWER;
}
