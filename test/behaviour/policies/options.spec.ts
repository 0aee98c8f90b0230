import { describe, expect, it, jest } from '@jest/globals';
import { RpcException } from '@nestjs/microservices';
import { StompRecordBuilder, type StompContext } from '../../../lib/index.js';
import { eventually, READER, unique, useBroker, withLogin } from '../../support/index.js';
import {
  fail,
  failureOf,
  firstIn,
  last,
  leftIn,
  newClient,
  newQueue,
  onEvent,
  onRequest,
  range,
  sendRaw,
  serve,
} from '../nest/apps-and-clients.js';

const broker = useBroker();
const ofType = (type: string) => ({ match: (payload: { type: string }) => payload.type === type });

describe('match', () => {
  it('runs only the handlers that take an event, and dead-letters one that none takes', async () => {
    const queue = newQueue();
    const runs: string[] = [];
    const { client } = await serve(
      { url: broker.url, concurrency: 1 },
      onEvent(queue, () => runs.push('placed'), ofType('placed')),
      onEvent(queue, () => runs.push('paid'), ofType('paid')),
      onEvent(queue, () => runs.push('audit'), { match: (_, context) => 'audit' in context.getHeaders() }),
    );
    client.emit(queue, { type: 'paid' });
    client.emit(queue, new StompRecordBuilder({ type: 'placed' }).setHeaders({ audit: true }).build());
    client.emit(queue, { type: 'unknown' });

    expect(await firstIn(broker.url, `${queue}.dlq`)).toMatchObject({
      text: '{"type":"unknown"}',
      headers: { 'x-attempts': '1', 'x-error-message': `No handler of ${queue} matches this message.` },
    });
    expect(runs).toEqual(['paid', 'placed', 'audit']);
  });

  it('chooses who answers a request, and gives an error where nobody does', async () => {
    const queue = newQueue();
    const { client } = await serve(
      broker.url,
      onRequest(queue, () => 'a sum', ofType('sum')),
      onRequest(queue, () => 'a product', ofType('product')),
    );

    expect(await last(client.send(queue, { type: 'sum' }))).toBe('a sum');
    expect(await last(client.send(queue, { type: 'product' }))).toBe('a product');
    expect((await failureOf(client.send(queue, { type: 'root' }))).message).toContain('No handler');
  });

  it.each([
    ['throws', () => fail('no type'), 'match failed: no type'],
    ['is async', async () => false, 'match failed: It must return true or false, not a promise.'],
  ])('that %s dead-letters the event', async (_, match: any, reason) => {
    const queue = newQueue();
    const { client } = await serve(
      broker.url,
      onEvent(queue, () => undefined, { match }),
    );
    client.emit(queue, {});

    expect((await firstIn(broker.url, `${queue}.dlq`)).headers['x-error-message']).toBe(reason);
  });
});

describe('retry.delay as a function', () => {
  it("gets each failed attempt with the handler's own error, and decides the wait", async () => {
    const queue = newQueue();
    const times: number[] = [];
    const delay = jest.fn((_: number, error: any) => error.retryAfter);
    const handle = () =>
      Promise.reject(Object.assign(new Error('busy'), { retryAfter: times.push(performance.now()) * 150 }));
    const { client } = await serve(broker.url, onEvent(queue, handle, { retry: { delay } }));
    client.emit(queue, {});
    await firstIn(broker.url, `${queue}.dlq`);

    expect(delay.mock.calls.map(([attempt, error]) => [attempt, error.message])).toEqual([
      [1, 'busy'],
      [2, 'busy'],
    ]);
    expect(times[2]! - times[1]!).toBeGreaterThan(295);
  });

  it.each<[string, any]>([
    ['gives nothing', () => undefined],
    ['gives null', () => null],
    ['gives a date', () => new Date()],
    ['gives a point in time', () => Date.now() + 1000],
    ['gives Infinity', () => Infinity],
    ['throws', () => fail()],
    ['rejects', async () => fail()],
  ])('falls back on the default when it %s', async (_, delay) => {
    const queue = newQueue();
    const retry = { attempts: 2, delay };
    const { client, log } = await serve(
      broker.url,
      onEvent(queue, () => fail(), { retry }),
    );
    client.emit(queue, {});

    expect((await firstIn(broker.url, `${queue}.dlq`)).headers['x-attempts']).toBe('2');
    expect(log).toContainEqual(expect.stringContaining('The function of retry.delay failed'));
  });
});

it('an ack policy that rejects leads to a retry, and to no unhandled rejection', async () => {
  const queue = newQueue();
  const { client, log } = await serve(
    { url: broker.url, ackPolicy: (async () => fail('in the policy')) as never },
    onEvent(queue, () => fail()),
  );
  client.emit(queue, {});

  expect((await firstIn(broker.url, `${queue}.dlq`)).headers['x-attempts']).toBe('3');
  expect(log).toContainEqual(expect.stringMatching(/The ack policy failed.*not a promise/));
});

it('warns of handlers that share a subscription and give different functions', async () => {
  const queue = newQueue();
  const { log } = await serve(
    broker.url,
    onEvent(queue, () => undefined, { orderBy: (order) => order.id, retry: { delay: () => 5 } }),
    onEvent(queue, () => undefined, { orderBy: (payment) => payment.order, retry: { delay: () => 5 } }),
  );

  expect(log.filter((line) => line.includes('differ'))).toEqual([expect.stringContaining('"orderBy"')]);
});

it('deadLetter: false logs what is given up, and the feed of an account that cannot write goes on', async () => {
  const queue = newQueue();
  const handled = jest.fn();
  const producer = await serve(broker.url);
  const broken = (n: number) =>
    new StompRecordBuilder('{oops').setHeaders({ 'content-type': 'application/json' }).setMessageId(`m${n}`);
  await Promise.all(range(120).map((n) => last(producer.client.emit(queue, broken(n).build()))));
  await last(producer.client.emit(queue, 'good'));
  const { app, log } = await serve(
    withLogin(broker.url, READER),
    onEvent(queue, handled, { deadLetter: false }),
  );

  await eventually(() => expect(handled).toHaveBeenCalledTimes(1));
  await app.close();
  expect(log.filter((line) => line.includes('Dropped'))).toHaveLength(120);
  expect(log).toContainEqual(expect.stringMatching(`Dropped message "m7" of ${queue} .*not valid JSON`));
  expect([...(await leftIn(broker.url, queue)), ...(await leftIn(broker.url, `${queue}.dlq`))]).toEqual([]);
});

it("a record's id is the handler's getMessageId(), also after a retry on the broker", async () => {
  const [queue, id] = [newQueue(), unique('row')];
  const ids: unknown[] = [];
  const handle = (_: unknown, context: StompContext) => ids.push(context.getMessageId()) === 1 && fail();
  const { client } = await serve(broker.url, onEvent(queue, handle, { retry: { delay: 2000 } }));
  client.emit(queue, new StompRecordBuilder({}).setMessageId(id).build());

  await eventually(() => expect(ids).toEqual([id, id]));
});

describe('an integer beyond 2^53', () => {
  async function receive(bigIntegers?: 'bigint') {
    const queue = newQueue();
    const ids: unknown[] = [];
    const { log } = await serve(
      { url: broker.url, bigIntegers },
      onEvent(queue, ({ id }) => ids.push(id)),
    );
    for (let sent = 0; sent < 2; sent++) await sendRaw(broker.url, queue, '{"id":9007199254740993}');
    await eventually(() => expect(ids).toHaveLength(2));
    return { id: ids[0], warnings: log.filter((line) => line.includes('bigIntegers')) };
  }

  it('is rounded by default, with one warning for the queue', async () => {
    expect(await receive()).toEqual({ id: 2 ** 53, warnings: [expect.stringContaining('9007199254740993')] });
  });

  it("arrives whole with bigIntegers: 'bigint'", async () => {
    const { id, warnings } = await receive('bigint');
    expect([typeof id, String(id), warnings]).toEqual(['bigint', '9007199254740993', []]);
  });

  it('arrives whole in an exception too', async () => {
    const [queue, options] = [newQueue(), { url: broker.url, bigIntegers: 'bigint' as const }];
    const refuse = () => Promise.reject(new RpcException({ missing: 9007199254740993n }));
    await serve(options, onRequest(queue, refuse));

    const error = await failureOf(newClient(options).send(queue, {}));
    expect([typeof error.missing, String(error.missing)]).toEqual(['bigint', '9007199254740993']);
  });
});

it("one handler's deadLetter: false deletes no event of another that shares its queue", async () => {
  const queue = newQueue();
  const { client, log, app } = await serve(
    { url: broker.url, retry: false },
    onEvent(queue, () => fail(), { match: (kind: string) => kind === 'ping', deadLetter: false }),
    onEvent(queue, () => fail(), { match: (kind: string) => kind === 'order' }),
  );
  for (const kind of ['ping', 'order']) client.emit(queue, kind);
  await eventually(() => expect(log.filter((line) => /Dropped|Dead-lettered/.test(line))).toHaveLength(2));
  await app.close();

  expect(await leftIn(broker.url, `${queue}.dlq`)).toEqual(['order']);
});
