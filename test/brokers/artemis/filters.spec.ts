import { describe, expect, it } from '@jest/globals';
import { StompConnection } from '../../../lib/engine/index.js';
import { StompRecordBuilder, type StompContext, type StompHandlerOptions } from '../../../lib/index.js';
import {
  afterTest,
  deferred,
  eventually,
  PATIENCE,
  READER,
  unique,
  useBroker,
  withLogin,
} from '../../support/index.js';
import {
  fail,
  last,
  leftIn,
  newClient,
  onEvent,
  proxyTo,
  range,
  serve,
} from '../../behaviour/nest/apps-and-clients.js';
import { useJmsPeer } from '../spring/jms-peer.js';
import { addressOf, manage } from './management.js';

const broker = useBroker();
const jms = useJmsPeer(broker);
const LONG_RETRY = { retry: { delay: 2000 } };

/** Declares a queue as an operator would, with Artemis's own names for its settings. */
async function declare(settings: Record<string, string> = {}) {
  const [queue, probe] = [`/queue/${unique('declared')}`, `/queue/${unique('probe')}`];
  await leftIn(broker.url, probe);
  const hasPrefixes = (await addressOf(broker.url, probe)) !== probe;
  const name = hasPrefixes ? queue.slice('/queue/'.length) : queue;
  const definition = { name, address: name, 'routing-type': 'ANYCAST', ...settings };
  await manage(broker.url, 'broker', 'createQueue', JSON.stringify(definition));
  const added = () => manage(broker.url, `queue.${name}`, 'getMessagesAdded');
  return { queue, name, added };
}

async function sendAmounts(queue: string, count: number): Promise<void> {
  for (const n of range(count))
    await jms.send(queue, { kind: 'text', body: `${n}`, properties: { amount: 500 } });
}

function failingOnce(attempts: number[]) {
  return (_: unknown, context: StompContext) => attempts.push(context.getAttempt()) === 1 && fail();
}

/** A queue that only takes `amount > 100`, and one that a divert with that filter takes the others away from. */
const FILTERED: [string, () => ReturnType<typeof declare>][] = [
  ['a filter', () => declare({ 'filter-string': 'amount > 100' })],
  [
    'an exclusive divert',
    async () => {
      const [source, elsewhere] = [await declare(), await declare()];
      const divert = [unique(), unique(), source.name, elsewhere.name, true, "amount = '500'", null];
      await manage(broker.url, 'broker', 'createDivert', ...divert);
      return source;
    },
  ],
];

describe.each(FILTERED)('an event with an int property, on a queue with %s,', (_, declareFiltered) => {
  it('is handled after a lost connection', async () => {
    const [{ queue, added }, proxy] = [await declareFiltered(), await proxyTo(broker.url)];
    await sendAmounts(queue, 20);
    const handled = new Set<string>();
    let runs = 0;
    const handle = (n: string) => (++runs === 3 ? proxy.cut() : handled.add(n));
    await serve(proxy.url, onEvent(queue, handle, { concurrency: 2 }));

    await eventually(() => expect(handled.size).toBe(20));
    expect(await added()).toBe(20);
  });

  it('waits for a long retry in the process, and the log says why', async () => {
    const [{ queue }, attempts] = [await declareFiltered(), [] as number[]];
    await sendAmounts(queue, 1);
    const { log } = await serve(broker.url, onEvent(queue, failingOnce(attempts), LONG_RETRY));

    await eventually(() => expect(attempts).toEqual([1, 2]));
    expect(log).toContainEqual(expect.stringMatching(/^warn: Retries of .* wait in this process.*"amount"/));
  });

  it.each(['client', 'client-individual'] as const)(
    'is put back in %s mode until its last attempt',
    async (ack) => {
      const [{ queue, name }, connection] = [
        await declareFiltered(),
        await StompConnection.connect({ url: broker.url }),
      ];
      afterTest(() => connection.close());
      await sendAmounts(queue, 1);
      const subscription = await connection.subscribe(queue, { ack, prefetch: 1 });
      const outcomes = [];
      for (let result; result !== 'dead-lettered';) {
        const message = await subscription.receive({ timeout: PATIENCE });
        result = await connection.putBack(message, { delay: 10 });
        outcomes.push([message.headers['x-retry-attempt'], result]);
      }
      expect(outcomes).toEqual([
        [undefined, 'requeued'],
        ['2', 'requeued'],
        ['3', 'dead-lettered'],
      ]);

      await sendAmounts(queue, 1);
      await connection.putBack(await subscription.receive({ timeout: PATIENCE }), { delay: 60_000 });
      await connection.close();
      expect(await manage(broker.url, `queue.${name}`, 'getMessageCount')).toBe(1);
      expect(await leftIn(broker.url, `${queue}.dlq`)).toEqual(['0']);
    },
  );

  it('is not moved by an open breaker', async () => {
    const { queue } = await declareFiltered();
    await sendAmounts(queue, 6);
    const handled = new Set<string>();
    let runs = 0;
    const handle = (n: string) => (++runs <= 40 ? fail() : handled.add(n));
    await serve(broker.url, onEvent(queue, handle, { breaker: { delay: 10, maxDelay: 10 } }));

    await eventually(() => expect(handled.size).toBe(6));
  });
});

it("a number in a header of the transport's own client was always text, so its retry waits on the broker", async () => {
  const [{ queue, added }, attempts] = [await declare({ 'filter-string': "amount = '500'" }), [] as number[]];
  const { client } = await serve(broker.url, onEvent(queue, failingOnce(attempts), LONG_RETRY));
  await last(client.emit(queue, new StompRecordBuilder('a').setHeaders({ amount: 500 }).build()));

  await eventually(() => expect(attempts).toEqual([1, 2]));
  expect(await added()).toBe(2);
});

describe('with retry.inProcess', () => {
  const extras: StompHandlerOptions = { retry: { delay: 2000, inProcess: true } };

  it('a failed price does not replace a newer one in a last-value queue', async () => {
    const { queue, added } = await declare({ 'last-value-key': 'symbol' });
    const producer = newClient({ url: broker.url });
    const quote = (price: number) =>
      last(producer.emit(queue, new StompRecordBuilder(price).setHeaders({ symbol: 'ACME' }).build()));
    const failed = deferred();
    const first = await serve(
      broker.url,
      onEvent(queue, () => (failed.resolve(), fail()), extras),
    );
    await quote(10);
    await failed.promise;
    await eventually(() => expect(first.server.stats()[0]!.retried).toBe(1));
    await first.app.close();
    await quote(11);

    const prices: number[] = [];
    await serve(
      broker.url,
      onEvent(queue, (price) => prices.push(price), extras),
    );
    await eventually(() => expect(prices.at(-1)).toBe(11));
    expect(await added()).toBe(2);
  });

  it("a divert's reader gets a retried event once", async () => {
    const [source, audit, attempts] = [await declare(), await declare(), [] as number[]];
    await manage(
      broker.url,
      'broker',
      'createDivert',
      unique(),
      unique(),
      source.name,
      audit.name,
      false,
      null,
      null,
    );
    const { client } = await serve(broker.url, onEvent(source.queue, failingOnce(attempts), extras));
    await last(client.emit(source.queue, 'a'));

    await eventually(() => expect(attempts).toEqual([1, 2]));
    expect(await audit.added()).toBe(1);
  });
});

describe('a redelivered event', () => {
  it('keeps its expiry', async () => {
    const [{ queue }, proxy, expiries] = [await declare(), await proxyTo(broker.url), [] as unknown[]];
    const handle = (_: unknown, context: StompContext) =>
      expiries.push(context.getHeaders().expires) === 1 && proxy.cut();
    await last(
      newClient({ url: broker.url }).emit(queue, new StompRecordBuilder('a').setTimeToLive(60_000).build()),
    );
    await serve(proxy.url, onEvent(queue, handle));

    await eventually(() => expect(expiries).toEqual([expect.stringMatching(/^\d{13}$/), expiries[0]]));
  });

  it('costs an account that may not send no further login', async () => {
    const [{ queue }, proxy, handled] = [await declare(), await proxyTo(broker.url), new Set<number>()];
    const producer = newClient({ url: broker.url });
    await Promise.all(range(100).map((n) => last(producer.emit(queue, n))));
    const commands: string[] = [];
    await serve(
      {
        gracePeriod: 0,
        url: withLogin(proxy.url, READER),
        trace: (_, { command }) => void commands.push(command),
      },
      onEvent(queue, (n) => handled.add(n), { ack: 'manual' }),
    );
    await eventually(() => expect(handled.size).toBe(100));
    handled.clear();
    commands.length = 0;
    proxy.cut();

    await eventually(() => expect(handled.size).toBe(100));
    expect(commands.filter((command) => /^(?:CONNECTED|SEND)$/.test(command))).toEqual(['CONNECTED']);
  });
});
