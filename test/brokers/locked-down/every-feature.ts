// An application that uses every feature which needs a queue or a right, and a tour through all of them.
import 'reflect-metadata';
import { Module, type Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { AsyncMicroserviceOptions } from '@nestjs/microservices';
import { checkStomp, describeStomp } from '../../../lib/describe/index.js';
import { StompConnection } from '../../../lib/engine/index.js';
import {
  ClientStomp,
  ServerStomp,
  StompModule,
  StompRecordBuilder,
  type StompContext,
  type StompHandlerOptions,
} from '../../../lib/index.js';
import { last, onEvent, onRequest, proxyTo } from '../../behaviour/nest/apps-and-clients.js';
import { eventually, PATIENCE, unique, withLogin } from '../../support/index.js';
import { captureLog } from '../../support/nest-app.js';

/** It has characters that mean something in XML, in JSON and in a regular expression. */
export const ODD_QUEUE = `/queue/a+b.(c)&<"d'`;
/** What the name above matches as a regular expression. */
export const LOOKALIKE_QUEUE = `/queue/aabxc&<"d'`;

const NEWS = '/topic/VirtualTopic.news';
const SALES = '/topic/VirtualTopic.sales.eu';
const PRICES = '/topic/prices';
const RATES = '/topic/rates.eu';
/** Each tour sends to a new topic under this wildcard. */
const ALERTS = '/topic/alerts.*';
const DESTINATIONS = [
  'orders',
  'shipments',
  'flaky',
  'fragile',
  ODD_QUEUE,
  NEWS,
  SALES,
  PRICES,
  RATES,
  ALERTS,
];
const SENDS = {
  events: DESTINATIONS.filter((name) => name !== 'flaky' && name !== 'fragile'),
  requests: ['price'],
  delayed: ['reminders', '/topic/alarms'],
};
/** The warnings that a tour causes when the account has all that it needs. */
const EXPECTED_WARNING = /Dead-lettered|The next connection uses such queues as they are/;

interface Event {
  tour: string;
  isBad?: boolean;
}

/** Receives up to the event of `lastTour`, and is then cut off. What it has not acknowledged comes again. */
export async function consumeAndCrash(url: string, queue: string, lastTour: string, acknowledge = false) {
  const proxy = await proxyTo(url);
  const consumer = await StompConnection.connect({ url: proxy.url, reconnect: false });
  consumer.on('close', () => {});
  const subscription = await consumer.subscribe(queue, { ack: 'client-individual' });
  for (let tour; tour !== lastTour;) {
    const message = await subscription.receive({ timeout: PATIENCE });
    if (acknowledge) message.ack();
    ({ tour } = message.json<Event>());
  }
  if (acknowledge) await consumer.close();
  proxy.cut();
}

/** Tours share the queues, so each has an id, and ignores what an earlier one has left. */
export class Tour {
  private static count = 0;
  private readonly id = unique('tour');
  private readonly seen = new Set<string>();
  /** Each tour has delays of its own, because RabbitMQ checks some rights only as it creates a delay queue. */
  private readonly extraDelay = Tour.count++;

  async describe() {
    const app = await this.createApp('stomp://127.0.0.1:1');
    return describeStomp(app).finally(() => app.close());
  }

  async check(url: string) {
    const app = await this.createApp(url);
    return checkStomp(app).finally(() => app.close());
  }

  /** Rejects at the first step that fails, or at the first warning. */
  async run(operatorUrl: string, login: string): Promise<void> {
    const operator = await StompConnection.connect({ url: operatorUrl });
    const app = await this.createApp(withLogin(operatorUrl, { login, passcode: login }));
    const log = captureLog();
    const complaint = () => log.find((line) => !line.startsWith('log') && !EXPECTED_WARNING.test(line));
    const failures: unknown[] = [];
    try {
      // The reply to an earlier tour's request would be refused, and `maxCrashes` acts only on a second delivery.
      for (const queue of ['/queue/price', '/queue/fragile'])
        await operator.send(queue, JSON.stringify({ tour: this.id }));
      await consumeAndCrash(operatorUrl, '/queue/price', this.id, true);
      await consumeAndCrash(operatorUrl, '/queue/fragile', this.id);
      const { subscriptions } = (await describeStomp(app)).connections[0]!;
      const deadLetterQueues = subscriptions.flatMap(({ deadLetterQueue }) => deadLetterQueue ?? []);
      for (const queue of deadLetterQueues) {
        await operator.subscribe(queue, (message) => this.note(message.json(), queue));
      }
      await app.listen();

      const client = app.get(ClientStomp);
      const [good, bad] = [{ tour: this.id }, { tour: this.id, isBad: true }];
      const delayed = new StompRecordBuilder(good).setDelay(100 + 10 * this.extraDelay).build();
      const steps = [
        ...SENDS.events
          .filter((name) => name !== 'shipments')
          .map((name) => last(client.emit(name.replace('*', this.id), good))),
        ...['orders', NEWS].map((name) => last(client.emit(name, bad))),
        ...SENDS.delayed.map((name) => last(client.emit(name, delayed))),
        operator.send('/queue/flaky', JSON.stringify(good)),
        last(client.send('price', good)).then((reply) => this.note(reply, 'reply')),
      ];
      for (const step of steps) step.catch((error) => failures.push(error));
      const expected = [...DESTINATIONS, ...SENDS.delayed, ...deadLetterQueues, 'reply'];
      const missing = () => expected.filter((name) => !this.seen.has(name));
      await eventually(() => {
        if (missing().length > 0 && failures.length === 0 && !complaint())
          throw new Error(`Nothing came of ${missing()}.`);
      });
      if (complaint()) throw new Error(complaint());
      if (failures.length > 0) throw failures[0];
    } finally {
      await Promise.all([app.close(), operator.close()]);
    }
    if (complaint()) throw new Error(complaint());
  }

  private note({ tour }: Event, what: string) {
    if (tour === this.id) this.seen.add(what);
  }

  private controllers(): Type[] {
    const noting = (pattern: string, options: StompHandlerOptions = {}, name = pattern) =>
      onEvent(
        pattern,
        (event: Event, context) => (event.isBad ? context.nack({ requeue: false }) : this.note(event, name)),
        options,
      );
    const ship = (event: Event, context: StompContext) => {
      if (event.isBad) return context.nack({ requeue: false });
      this.note(event, 'orders');
      return context.transaction(() => context.emit('shipments', event));
    };
    const retryOnBroker = (event: Event, context: StompContext) => {
      if (context.getHeaders()['x-retry-attempt']) this.note(event, 'flaky');
      else if (event.tour === this.id) context.nack();
    };
    const afterCrash = (event: Event, context: StompContext) =>
      context.getHeaders().redelivered === 'true' && this.note(event, 'fragile');
    return [
      onEvent('orders', ship, { deadLetter: 'orders.dlq' }),
      onEvent('flaky', retryOnBroker, { retry: { attempts: 2, delay: () => 2000 + 100 * this.extraDelay } }),
      onRequest('price', (event: Event) => event),
      onEvent('fragile', afterCrash, { maxCrashes: 3 }),
      noting(NEWS, { group: 'billing', deadLetter: 'news.dlq' }),
      noting('/topic/VirtualTopic.sales.*', { group: 'billing' }, SALES),
      noting('/topic/rates.*', {}, RATES),
      ...['shipments', ODD_QUEUE, PRICES, ALERTS, ...SENDS.delayed].map((pattern) => noting(pattern)),
    ];
  }

  private createApp(url: string) {
    // Only two handlers keep dead letters, or the test would repeat itself for each queue.
    const stomp = StompModule.forRoot({
      url,
      sends: SENDS,
      deadLetter: false,
      gracePeriod: 0,
      startTimeout: 1000,
    });
    @Module({ imports: [stomp], controllers: this.controllers() })
    class AppModule {}

    captureLog();
    return NestFactory.createMicroservice<AsyncMicroserviceOptions>(AppModule, {
      inject: [ServerStomp],
      useFactory: (strategy: ServerStomp) => ({ strategy }),
      abortOnError: false,
    });
  }
}
