import { describe, expect, it } from '@jest/globals';
import { dropDeadLetters, listDeadLetters } from '../../../lib/dead-letters/index.js';
import { startProxy, afterTest, useBroker } from '../../support/index.js';
import { idsOf, LONG_AGO, messageIds, numbered, RELEASED, setUp } from './dead-letter-queue.js';

const broker = useBroker();

describe('listing', () => {
  it('shows what a dead letter of the first release says, and leaves it', async () => {
    const { queue, origin, bury, list, take } = await setUp(broker);
    await bury({ id: 'a' });

    const letters = await list();
    expect(letters).toMatchObject([
      { id: 'a', origin, attempts: 2, reason: 'Out of stock.', group: undefined },
    ]);
    expect(letters[0]!.failedAt?.toISOString()).toBe(LONG_AGO);
    expect(letters[0]!.body.toString()).toBe(RELEASED.body);
    expect(messageIds(await take(queue))).toEqual(['a']);
  });

  it('reaches the end of a long queue, in order, also where all is of one JMS group', async () => {
    const { queue, bury, list, take } = await setUp(broker);
    const headers = broker.traits.showsJmsGroups ? { JMSXGroupID: 'one' } : {};
    const letters = numbered(1200).map((letter) => ({ ...letter, headers }));
    await bury(...letters);

    expect(idsOf(await list())).toEqual(idsOf(letters));
    expect(idsOf(await list({ id: 'id-1199' }))).toEqual(['id-1199']);
    expect(messageIds(await take(queue))).toEqual(idsOf(letters));
  });

  it('filters by id, reason, origin, group and age', async () => {
    const { bury, list } = await setUp(broker);
    const anHourAgo = new Date(Date.now() - 3_600_000);
    await bury(
      { id: 'a', headers: { 'x-error-message': 'connect ECONNREFUSED (db)' } },
      { id: 'ab', headers: { 'x-original-destination': '/queue/other' } },
      { id: 'c', headers: { 'x-failed-at': anHourAgo.toISOString(), 'x-consumer-group': 'billing' } },
      { id: 'd', headers: { 'x-failed-at': 'once', 'x-error-message': undefined } },
    );
    const found = async (options: object) => idsOf(await list(options));

    expect(await found({ id: ['a', 'd'] })).toEqual(['a', 'd']);
    expect(await found({ reason: 'econnrefused (' })).toEqual(['a']);
    expect(await found({ origin: 'other' })).toEqual(['ab']);
    expect(await found({ group: 'billing' })).toEqual(['c']);
    expect(await found({ since: anHourAgo })).toEqual(['c']);
    expect(await found({ until: anHourAgo, reason: 'stock' })).toEqual(['ab']);
  });

  it('ends although dead letters keep coming', async () => {
    const { bury, list } = await setUp(broker);
    await bury({ id: 'old' });
    let listing = true;
    let feeding: Promise<void> | undefined;
    const feed = async () => {
      while (listing) {
        await new Promise((resolve) => setTimeout(resolve, 10));
        await bury({ id: 'new', headers: { 'x-failed-at': new Date().toISOString() } });
      }
    };

    const letters = await list({ onProgress: () => (feeding ??= feed()) }).finally(() => (listing = false));
    await feeding;
    expect(idsOf(letters)).toEqual(['old']);
  });

  it('does not overlook a dead letter from a service whose clock is ahead', async () => {
    const { bury, list } = await setUp(broker);
    await bury({ id: 'a', headers: { 'x-failed-at': new Date(Date.now() + 3_600_000).toISOString() } });
    expect(idsOf(await list())).toEqual(['a']);
  });

  it('fails when its connection is lost, and does not pass a part off as the whole', async () => {
    const { queue, bury, take } = await setUp(broker);
    const proxy = await startProxy(broker.url);
    afterTest(() => proxy.close());
    await bury(...numbered(3));

    const letters = listDeadLetters(queue, { connection: { url: proxy.url } });
    await letters.next();
    proxy.cut();
    const readOn = async () => {
      while (!(await letters.next()).done);
    };
    await expect(readOn()).rejects.toMatchObject({ code: 'STOMP_CONNECTION_LOST' });
    expect(await take(queue)).toHaveLength(3);
  });
});

describe('dropping', () => {
  it('removes those that pass the filter, and no others', async () => {
    const { queue, connection, bury, take } = await setUp(broker);
    await bury(...numbered(700));

    const counts = await dropDeadLetters(queue, { connection, id: ['id-0', 'id-699'] });
    expect(counts).toEqual({ read: 700, matched: 2, removed: 2 });
    expect(messageIds(await take(queue))).toEqual(idsOf(numbered(699).slice(1)));
  });

  it('finds a message without an id by the one that the list gave it', async () => {
    const { queue, connection, bury, list, take } = await setUp(broker);
    await bury({ body: 'first' }, { body: 'second' });

    const [first] = await list();
    await dropDeadLetters(queue, { connection, id: first!.id });
    expect((await take(queue)).map((message) => message.text())).toEqual(['second']);
  });

  it('refuses a filter that is misspelled or empty, which would mean all', async () => {
    const { queue, connection } = await setUp(broker);
    for (const filter of [{ ids: ['a'] }, { id: [] }, { reason: '' }, { since: new Date('never') }]) {
      await expect(dropDeadLetters(queue, { connection, ...filter })).rejects.toMatchObject({
        code: 'STOMP_INVALID_OPTION',
      });
    }
  });
});
