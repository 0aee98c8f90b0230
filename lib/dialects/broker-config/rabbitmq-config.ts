import type { StompHeaders } from '../../protocol/frame.js';
import { spellWildcard } from '../checks.js';
import { rabbitmq } from '../rabbitmq.js';
import { QUEUE_HEADERS } from '../rabbitmq-headers.js';
import { durableQueueName, hasDurableQueue } from '../rabbitmq-subscribing.js';
import {
  cannotConfigure,
  Grants,
  sorted,
  specOf,
  type BrokerNeeds,
  type ConfigWriter,
  type ReadNeed,
} from './needs.js';

type Right = 'configure' | 'write' | 'read';
type QueueArguments = Record<string, string | number>;

const DEFAULT_EXCHANGE = 'amq.default';
const TOPIC_EXCHANGE = 'amq.topic';
const QUEUE = /^\/(?:amq\/)?queue\/([^/]+)$/;
const ROUTE = /^\/(?:topic|exchange\/([^/]+))(?:\/([^/]*))?$/;
const NUMERIC_ARGUMENT = /^x-(?:expires|message-ttl|max-(?!age)|stream-)/;
/** Version 4 drops a message after 20 deliveries by default. Version 3 does not take -1 for no limit. */
const DELIVERY_LIMIT = 1_000_000;

/** A definitions file. */
export const rabbitmqConfig: ConfigWriter = (needs, { account: user, vhost }) => {
  const { grants, topicGrants, queues, bindings } = new Plan(needs);
  const explain = (what: string, all: Grants<Right>): string[] =>
    all
      .list()
      .flatMap(({ resource, rights }) =>
        rights.map(({ right, reasons }) => `${right} ${what}${resource}: ${reasons}`),
      );
  const patternFor = (wanted: Right, all: Grants<Right>): string => {
    const granted = all.list().filter(({ rights }) => rights.some(({ right }) => right === wanted));
    return granted.length === 0 ? '^$' : `^(${granted.map(({ resource }) => resource).join('|')})$`;
  };
  const usesTopics = grants.list().some(({ resource }) => resource === literal(TOPIC_EXCHANGE));

  const definitions = {
    explanation: [...explain('', grants), ...explain('the topic ', topicGrants)],
    vhosts: [{ name: vhost }],
    queues: sorted(queues).map(([name, args]) => ({
      name,
      vhost,
      durable: true,
      auto_delete: false,
      arguments: args,
    })),
    bindings: sorted(bindings).map(([destination, { exchange, key }]) => ({
      source: exchange,
      vhost,
      destination,
      destination_type: 'queue',
      routing_key: key,
      arguments: {},
    })),
    permissions: [
      {
        user,
        vhost,
        configure: patternFor('configure', grants),
        write: patternFor('write', grants),
        read: patternFor('read', grants),
      },
    ],
    topic_permissions: usesTopics
      ? [
          {
            user,
            vhost,
            exchange: TOPIC_EXCHANGE,
            write: patternFor('write', topicGrants),
            read: patternFor('read', topicGrants),
          },
        ]
      : [],
  };
  return `${JSON.stringify(definitions, null, 2)}\n`;
};

interface Route {
  readonly exchange: string;
  readonly key: string;
}

/** The resources of its grants are regular expressions. */
class Plan {
  readonly grants = new Grants<Right>();
  readonly topicGrants = new Grants<Right>();
  readonly queues = new Map<string, QueueArguments>();
  /** By the name of the bound queue. */
  readonly bindings = new Map<string, Route>();

  constructor({ reads, sends, answersRequests }: BrokerNeeds) {
    for (const read of reads) this.addRead(read);
    for (const { destination, purpose, delayQueues } of sends) {
      if (delayQueues) this.addDelay(destination, delayQueues, purpose);
      else this.addSend(destination, purpose);
      if (purpose === 'requests') this.grants.add('amq\\.gen-.*', ['configure', 'read'], 'receiving replies');
    }
    if (answersRequests) this.allowQueueSends('sending replies');
  }

  private addRead(read: ReadNeed): void {
    const { destination, headers, deadLetterQueue, crashJournal } = read;
    const spec = specOf(read);
    // Throws if RabbitMQ cannot serve the subscription.
    rabbitmq.subscribeHeaders(spec);
    const ownQueue = queueOf(destination);
    const queue = ownQueue ?? (hasDurableQueue(spec) ? durableQueueName(spec) : undefined);
    if (queue === undefined) this.addSubscriber(routeOf(destination), durableQueueName(spec));
    else {
      this.queues.set(queue, argumentsOf(headers));
      this.grants.add(literal(queue), ['read'], 'a handler');
      if (ownQueue === undefined) this.bindings.set(queue, routeOf(destination));
      if (read.requeues)
        this.allowQueueSends('events that go back to their queue, for a long retry or under an open breaker');
      if (this.queues.get(queue)!['x-queue-type'] === 'quorum')
        this.allowQueueSends('replacing a message that has been delivered very often');
    }

    if (read.delayQueues.length > 0)
      this.addDelayQueues(read.delayQueues, 'long retries', {
        followsQueueType: !('x-queue-type' in headers),
      });
    const storage = rabbitmq.storageOf?.(headers);
    if (deadLetterQueue)
      this.addStore(
        deadLetterQueue,
        storage,
        'dead letters',
        'the check that the queue exists, before a dead letter is sent',
      );
    if (crashJournal)
      this.addStore(crashJournal, storage, 'the records of maxCrashes', 'the records of maxCrashes');
  }

  private addSubscriber({ exchange, key }: Route, queue: string | undefined): void {
    const reason = "each instance's own queue on a topic";
    this.grants.add(
      queue === undefined ? 'stomp-subscription-.*' : literal(queue),
      ['configure', 'write', 'read'],
      reason,
    );
    this.grants.add(literal(exchange), ['read'], reason);
    if (exchange === TOPIC_EXCHANGE) this.topicGrants.add(literal(key), ['read'], 'a handler');
  }

  private addStore(
    destination: string,
    storage: StompHeaders | undefined,
    writeReason: string,
    readReason: string,
  ): void {
    this.addSend(destination, writeReason, storage);
    const queue = queueOf(destination);
    if (queue !== undefined) this.grants.add(literal(queue), ['read'], readReason);
  }

  private addSend(destination: string, reason: string, headers: StompHeaders = {}): void {
    const queue = queueOf(destination);
    if (queue !== undefined) {
      if (!this.queues.has(queue)) this.queues.set(queue, argumentsOf(headers));
      return this.allowQueueSends(reason);
    }
    const { exchange, key } = routeOf(destination);
    this.grants.add(literal(exchange), ['write'], reason);
    if (exchange === TOPIC_EXCHANGE) this.topicGrants.add(keysMatching(key), ['write'], reason);
  }

  /** The transport declares each delay queue, with the target's exchange as its dead-letter exchange. */
  private addDelay(target: string, delayQueues: readonly string[], reason: string): void {
    if (queueOf(target) === undefined) this.grants.add(literal(routeOf(target).exchange), ['write'], reason);
    else this.addSend(target, reason);
    this.addDelayQueues(delayQueues, reason, { isTopic: target.startsWith('/topic/') });
  }

  /** `followsQueueType` is true if the transport picks the queues' type, and so their names, at run time. */
  private addDelayQueues(
    delayQueues: readonly string[],
    reason: string,
    { followsQueueType = false, isTopic = false },
  ): void {
    this.allowQueueSends(reason);
    // The name of a topic's delay queue starts with that of the topic, which may be a wildcard.
    const matching = (name: string): string =>
      isTopic ? keysMatching(routeOf(`/topic/${name}`).key) : literal(decoded(name));
    for (const name of delayQueues) {
      const pattern = name.endsWith('*') ? `${matching(name.slice(0, -1))}[0-9]+` : matching(name);
      const ofAnyType = pattern.replace(/\\\.delay-[^.]+$/, '(\\.quorum)?$&');
      this.grants.add(
        followsQueueType ? ofAnyType : pattern,
        ['configure', 'read'],
        `creating the delay queues of ${reason}`,
      );
    }
  }

  /** RabbitMQ has no right to send to one queue alone. */
  private allowQueueSends(reason: string): void {
    this.grants.add(literal(DEFAULT_EXCHANGE), ['write'], reason);
  }
}

function queueOf(destination: string): string | undefined {
  const name = QUEUE.exec(destination)?.[1];
  return name && decoded(name);
}

function routeOf(destination: string): Route {
  const [found, exchange = TOPIC_EXCHANGE, key = ''] = ROUTE.exec(spellWildcard(destination, '#')) ?? [];
  if (found === undefined)
    throw cannotConfigure('RabbitMQ', destination, 'it is not a queue, a topic or an exchange');
  return { exchange: decoded(exchange), key: decoded(key) };
}

/** A queue is a quorum queue, unless the handler's headers ask for another type or for priorities. */
function argumentsOf(headers: StompHeaders): QueueArguments {
  const type =
    headers['x-queue-type'] ??
    ('x-stream-offset' in headers ? 'stream' : 'x-max-priority' in headers ? 'classic' : 'quorum');
  const given = QUEUE_HEADERS.filter((name) => name.startsWith('x-') && name in headers).map(
    (name): [string, string | number] => [
      name,
      NUMERIC_ARGUMENT.test(name) ? Number(headers[name]) : headers[name]!,
    ],
  );
  return {
    'x-queue-type': type,
    ...(type === 'quorum' && { 'x-delivery-limit': DELIVERY_LIMIT }),
    ...Object.fromEntries(given),
  };
}

function decoded(name: string): string {
  return name.replaceAll('%2F', '/');
}

function literal(name: string): string {
  return name.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}

/** A wildcard in the option `sends` stands for all the topics that it covers. */
function keysMatching(key: string): string {
  const words = key
    .split('.')
    .map((word) => (word === '#' ? '(\\.[^.]*)*' : `\\.${word === '*' ? '[^.]*' : literal(word)}`));
  return words
    .join('')
    .replace(/^\\\./, '')
    .replace(/^\(\\\.\[\^\.\]\*\)\*(\\\.)?/, (_, dot) => (dot ? '(.*\\.)?' : '.*'));
}
