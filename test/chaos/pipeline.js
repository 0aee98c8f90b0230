import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { StompConnection } from 'nestjs-stomp-transport/engine';
import { startProxy } from '../support/proxy.js';
import { AmqpBystander } from './bystanders/amqp.js';
import { JmsBystander } from './bystanders/jms.js';
import { Database } from './database.js';
import { hasOneActiveConsumer } from './families.js';
import { Feed } from './feed.js';
import { ForeignSender } from './foreign-sender.js';
import { Ledger } from './ledger.js';
import { abortable, until } from './waiting.js';
import { Worker } from './worker.js';

/** Well above what the events that kill can cause before they are set aside. */
const CRASH_LOOP = 100;
/** RabbitMQ can forget a queue that is under 2 s old when it crashes: see "What is not covered" in docs/guarantees.md. */
const QUEUE_AGE = 3000;

/** A producer and its consumers, which reach each node of the target through a proxy. Visitors reach it directly. */
export class Pipeline {
  /** In the order of `target.nodes`. */
  proxies = [];
  producer;
  consumers = [];
  feed;
  #trial;
  #foreignSender;
  #caller;
  #bystander;
  #crashed = new AbortController();

  constructor(target, trial, signal) {
    const { name, logFolder } = (this.#trial = trial);
    this.target = target;
    this.ledger = new Ledger(trial);
    /** Also aborts when a worker ends by itself. */
    this.signal = AbortSignal.any([signal, this.#crashed.signal]);
    const input = `/queue/chaos.${name}`;
    this.queues = { input, output: `${input}.out`, deadLetter: `${input}.dlq` };
    this.topic = `${target.family.topicPrefix}chaos.${name}.shared`;
    this.files = { runLog: join(logFolder, `${name}.runs`), outage: join(logFolder, `${name}.outage`) };
    this.database = trial.isBatched ? new Database(target.set) : undefined;
    this.#foreignSender = new ForeignSender(target, input, this.signal);
  }

  get workers() {
    return this.producer ? [this.producer, ...this.consumers] : [];
  }

  /** If not, one consumer may have all the keys, or the whole backlog. */
  get sharesWorkEvenly() {
    return !this.#trial.isOrdered && !this.#trial.isBatched;
  }

  async start() {
    const { target, ledger, signal } = this;
    await Promise.all([this.#declareQueues(), this.database?.start()]);
    for (const { url } of target.nodes) this.proxies.push(await startProxy(url));
    const url = target.urlThrough(this.proxies.map((proxy) => proxy.url));
    this.producer = this.#worker('producer', 0, url, (report) => ledger.enterEmits(report));
    this.feed = new Feed(this.producer, this.#trial);
    this.consumers = Array.from({ length: this.#trial.consumers }, (_, index) =>
      this.#worker(this.database ? 'batch-consumer' : 'consumer', index, url, (report) => {
        ledger.enterRuns(report);
        this.feed.onBegun(report.furthest);
      }),
    );
    for (const worker of this.workers) worker.start();
    await until('the workers to connect', () => this.workers.every(isOnline), signal);
    await Promise.all([this.#startVisitors(), sleep(QUEUE_AGE, undefined, { signal })]);
  }

  /** Gives what the bystander has seen, if there is one. */
  async stopVisitors() {
    if (this.#caller) {
      this.#caller.send({ stop: true });
      await until('the last requests to end', () => this.#caller.status.hasStopped, this.signal);
    }
    return this.#bystander && abortable(this.#bystander.finish(), this.signal);
  }

  async close() {
    this.feed?.close();
    await Promise.all([...this.workers, this.#caller].map((worker) => worker?.end('SIGKILL')));
    await Promise.all([...this.proxies, this.#bystander, this.database].map((part) => part?.close()));
  }

  async sendOddHeaders() {
    this.ledger.enterEmits({ confirmed: await this.#foreignSender.sendBatch(), rejected: [] });
  }

  /** The node that a worker is connected to. */
  nodeOf({ status }) {
    const port = Number(new URL(status.endpoint).port);
    return this.target.nodes[this.proxies.findIndex((proxy) => proxy.port === port)];
  }

  async #startVisitors() {
    const { target, ledger, signal } = this;
    if (this.#trial.caller) {
      this.#caller = this.#worker('caller', 0, target.url, (report) => ledger.enterRequests(report));
      this.#caller.start();
    }
    if (!this.#trial.hasBystander) return;
    const { foreignPort: protocol } = target.family;
    const Bystander = protocol === 'amqp' ? AmqpBystander : JmsBystander;
    this.#bystander = new Bystander({ protocol, port: target.nodes[0].ports[protocol], topic: this.topic });
    await abortable(this.#bystander.start(), signal);
  }

  async #declareQueues() {
    const { signal, target, queues } = this;
    if (hasOneActiveConsumer(this.#trial, target.family))
      await target.family.declareExclusive?.(target, queues.input);
    const connection = await StompConnection.connect({ url: target.url }, { signal });
    try {
      const options = { ack: 'client-individual', headers: target.queueHeaders, signal };
      for (const queue of Object.values(queues)) await connection.subscribe(queue, options);
    } finally {
      await connection.close();
    }
  }

  #worker(role, index, url, onReport) {
    const { target, queues, topic, files, database } = this;
    const trial = this.#trial;
    const { queueHeaders, family } = target;
    const worker = new Worker({
      role,
      config: { url, index, queues, topic, files, queueHeaders, family, trial, databaseUrl: database?.url },
      log: join(trial.logFolder, `${trial.name}-${role}-${index}.log`),
      onReport,
      onDeath: (cause) => this.#onDeath(worker, role, cause),
    });
    return worker;
  }

  /** A consumer that an event has killed is started again, as a supervisor would. */
  #onDeath(worker, role, cause) {
    const fail = (message) => this.#crashed.abort(new Error(message));
    const isByEvent = this.#trial.hasBadMessages && role === 'consumer' && cause === 'SIGKILL';
    if (!isByEvent) fail(`A ${role} ended by itself (${cause}).`);
    else if (this.ledger.enterCrash() === CRASH_LOOP) fail('The consumers are in a crash loop.');
    else worker.start();
  }
}

export function isOnline({ status }) {
  return status.session !== undefined;
}

/** STOMP cannot declare such a queue. */
