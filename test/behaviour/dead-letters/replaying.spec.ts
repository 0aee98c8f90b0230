import { describe, expect, it } from '@jest/globals';
import { replayDeadLetters, type StompReplayOptions } from '../../../lib/dead-letters/index.js';
import { StompConnection } from '../../../lib/engine/index.js';
import { afterTest, PATIENCE, startProxy, unique, useBroker } from '../../support/index.js';
import { idsOf, LONG_AGO, messageIds, numbered, RELEASED, setUp } from './dead-letter-queue.js';

const broker = useBroker();

async function replay(queue: string, options?: StompReplayOptions) {
  const errors: string[] = [];
  const onOutcome = (_: unknown, error?: Error) => void (error && errors.push(error.message));
  const counts = await replayDeadLetters(queue, { connection: { url: broker.url }, onOutcome, ...options });
  return { ...counts, errors };
}

describe('a replay', () => {
  it("keeps the bytes, the id and the sender's headers, and forgets the failure", async () => {
    const { queue, origin, bury, take } = await setUp(broker);
    const bytes = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
    const own = { 'content-type': 'application/octet-stream', tenant: 'a:b é', 'correlation-id': 'c' };
    await bury(
      { id: 'bytes', body: bytes, headers: { ...own, 'x-retry-attempt': '3', 'x-request-timeout': '2' } },
      { id: 'text' },
    );

    expect(await replay(queue)).toEqual({ read: 2, matched: 2, removed: 2, errors: [] });
    const [first, second, ...more] = await take(origin);
    expect(first!.body.equals(bytes)).toBe(true);
    expect(first!.headers).toMatchObject({ ...own, 'x-message-id': 'bytes', persistent: 'true' });
    const ours = Object.keys(first!.headers).filter((name) => name.startsWith('x-'));
    expect(ours.sort()).toEqual(['x-dlq-run', 'x-message-id']);
    expect([second!.text(), more]).toEqual([RELEASED.body, []]);
    expect(await take(queue)).toEqual([]);
  });

  it('takes the options of an application that is connected with a client-id', async () => {
    const { queue, origin, bury, take } = await setUp(broker);
    const connection = { url: broker.url, connectHeaders: { 'client-id': unique('orders') } };
    const application = await StompConnection.connect(connection);
    afterTest(() => application.close());
    await bury({ id: 'a' });

    expect(await replay(queue, { connection })).toMatchObject({ removed: 1 });
    expect(messageIds(await take(origin))).toEqual(['a']);
  });

  it('keeps the order, and reaches what a filter wants behind many that it does not', async () => {
    const { queue, origin, bury, take } = await setUp(broker);
    const letters = numbered(1500).map((letter, n) => ({
      ...letter,
      headers: { 'x-error-message': n % 3 === 2 ? 'outage' : 'bug' },
    }));
    await bury(...letters);

    expect(await replay(queue, { reason: 'outage' })).toMatchObject({ read: 1500, removed: 500 });
    expect(messageIds(await take(origin))).toEqual(idsOf(letters.filter((_, n) => n % 3 === 2)));
    expect(messageIds(await take(queue))).toEqual(idsOf(letters.filter((_, n) => n % 3 !== 2)));
  });

  it('does not go round with a message that fails again, whatever the clock of its service says', async () => {
    const { queue, origin, client, bury, take } = await setUp(broker);
    await bury(...numbered(3));
    let runs = 0;
    await client.subscribe(origin, ({ headers }) => {
      runs++;
      const { 'x-message-id': id, 'x-dlq-run': run } = headers;
      return bury({ id, headers: { 'x-dlq-run': run, 'x-failed-at': LONG_AGO } });
    });

    expect(await replay(queue)).toMatchObject({ read: 3, removed: 3 });
    expect([runs, (await take(queue)).length]).toEqual([3, 3]);
  });

  it('sends no faster than its rate, and no more than its limit', async () => {
    const { queue, origin, bury, take } = await setUp(broker);
    await bury(...numbered(8));
    const times: number[] = [];
    const start = performance.now();

    await replay(queue, { rate: 10, limit: 6, onOutcome: () => times.push(performance.now() - start) });
    expect(times.at(-1)).toBeGreaterThan(490);
    expect([(await take(origin)).length, (await take(queue)).length]).toEqual([6, 2]);
  });

  it('sends nothing in a dry run', async () => {
    const { queue, origin, bury, take } = await setUp(broker);
    await bury(...numbered(2));
    expect(await replay(queue, { dryRun: true })).toMatchObject({ removed: 2 });
    expect([await take(origin), messageIds(await take(queue))]).toEqual([[], ['id-0', 'id-1']]);
  });

  it('reaches a queue that has properties of its own', async () => {
    const { queue, origin, client, bury } = await setUp(broker);
    const subscription = await client.subscribe(origin, { headers: { 'x-queue-type': 'quorum' } });
    await bury({ id: 'a' });
    expect(await replay(queue)).toMatchObject({ removed: 1 });
    expect(messageIds([await subscription.receive({ timeout: PATIENCE })])).toEqual(['a']);
  });
});

describe('a dead letter stays', () => {
  it('if it does not name its origin, until `to` does', async () => {
    const { name, queue, origin, bury, take } = await setUp(broker);
    await bury({ id: 'a', headers: { 'x-original-destination': undefined } });

    expect(await replay(queue)).toMatchObject({ removed: 0, errors: [expect.stringContaining('--to')] });
    expect(await replay(queue, { to: queue })).toMatchObject({ removed: 0 });
    expect(await replay(queue, { to: name })).toMatchObject({ removed: 1 });
    expect(messageIds(await take(origin))).toEqual(['a']);
  });

  it('if the broker refuses its copy, while the others go', async () => {
    const { queue, origin, bury, take } = await setUp(broker);
    // RabbitMQ has no queue to which the tests' account may not send, but would drop this.
    const refused = broker.forbidden().replace(/^\/exchange\//, '/amq/queue/');
    await bury({ id: 'a' }, { id: 'b', headers: { 'x-original-destination': refused } }, { id: 'c' });

    expect(await replay(queue)).toMatchObject({ matched: 3, removed: 2, errors: [expect.any(String)] });
    expect(messageIds(await take(origin))).toEqual(['a', 'c']);
    expect(messageIds(await take(queue))).toEqual(['b']);
  });

  it('if it came from a topic, which gets it only when asked', async () => {
    const { queue, client, bury, take } = await setUp(broker);
    const topic = `/topic/${unique('news')}`;
    const heard = await client.subscribe(topic);
    await bury({ id: 'a', headers: { 'x-original-destination': topic } });

    expect(await replay(queue)).toMatchObject({ removed: 0, errors: [expect.stringContaining('a topic')] });
    await client.send(topic, '', { headers: { 'x-message-id': 'between' } });
    const kept = [expect.stringContaining('also kept')];
    expect(await replay(queue, { to: topic })).toMatchObject({ removed: 0, errors: kept });
    const next = () => heard.receive({ timeout: PATIENCE });
    expect(messageIds([await next(), await next()])).toEqual(['between', 'a']);
    expect(messageIds(await take(queue))).toEqual(['a']);
  });
});

describe('an interrupted replay', () => {
  it('stops at a signal, with each message in exactly one place', async () => {
    const { queue, origin, bury, take } = await setUp(broker);
    await bury(...numbered(600));
    const stop = new AbortController();

    const replaying = replay(queue, { signal: stop.signal, onOutcome: () => stop.abort() });
    await expect(replaying).rejects.toMatchObject({ code: 'STOMP_ABORTED' });
    const [replayed, left] = [await take(origin), await take(queue)];
    expect(left).not.toEqual([]);
    expect(messageIds([...replayed, ...left])).toEqual(idsOf(numbered(600)));
  });

  it('loses nothing with its connections, and the next goes on', async () => {
    const { queue, origin, bury, take } = await setUp(broker);
    const proxy = await startProxy(broker.url);
    afterTest(() => proxy.close());
    await bury(...numbered(600));
    let outcomes = 0;

    const onOutcome = () => ++outcomes === 50 && proxy.cut();
    const replaying = replay(queue, { connection: { url: proxy.url }, onOutcome });
    await expect(replaying).rejects.toMatchObject({ code: 'STOMP_CONNECTION_LOST' });
    await replay(queue);
    expect(new Set(messageIds(await take(origin))).size).toBe(600);
    expect(await take(queue)).toEqual([]);
  });
});
