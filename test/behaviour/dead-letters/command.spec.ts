import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { describe, expect, it } from '@jest/globals';
import { listDeadLetters } from '../../../lib/dead-letters/index.js';
import { afterTest, eventually, unique, useBroker, withLogin } from '../../support/index.js';
import { jsonLines } from '../../support/run-command.js';
import { last, newClient, onEvent, serve } from '../nest/apps-and-clients.js';
import { idsOf, LONG_AGO, messageIds, numbered, run, setUp } from './dead-letter-queue.js';

const broker = useBroker();
const dlq = (args: string[], options?: Parameters<typeof run>[1]) =>
  run(args, { env: { STOMP_URL: broker.url }, ...options });

describe('stomp-dlq list', () => {
  it('prints a table, and a summary by reason', async () => {
    const { name, queue, origin, bury } = await setUp(broker);
    await bury({ id: 'a', headers: { 'x-error-message': 'No crane.' } }, { id: 'bbb' }, { id: 'c' });

    const { code, stdout, stderr } = await dlq(['list', `${name}.dlq`]);
    expect([code, stderr]).toEqual([0, '']);
    expect(stdout.split('\n')).toEqual([
      `ID   FAILED AT             ${'ORIGIN'.padEnd(origin.length)}  ATTEMPTS  REASON`,
      `a    2020-01-02T03:04:05Z  ${origin}  2         No crane.`,
      `bbb  2020-01-02T03:04:05Z  ${origin}  2         Out of stock.`,
      `c    2020-01-02T03:04:05Z  ${origin}  2         Out of stock.`,
      '',
      `Found 3 dead letters in ${name}.dlq, by reason:`,
      '  2  Out of stock.',
      '  1  No crane.',
      '',
    ]);
    expect((await dlq(['list', queue, '--since', '2h'])).stdout).toBe(
      `Found 0 of 3 dead letters in ${queue}.\n`,
    );
  });

  it('prints one object a line, and nothing else, with --json', async () => {
    const { queue, origin, bury } = await setUp(broker);
    await bury({ id: 'a' }, { id: 'b', body: Buffer.from([0xff]) });

    expect(jsonLines((await dlq(['list', queue, '--json', '--body'])).stdout)).toMatchObject([
      {
        id: 'a',
        failedAt: LONG_AGO,
        origin,
        attempts: 2,
        reason: 'Out of stock.',
        size: 8,
        body: '{"id":7}',
      },
      { id: 'b', base64: '/w==', headers: { 'content-type': 'application/json' } },
    ]);
  });

  it("lets no message's text steer the terminal", async () => {
    const { queue, bury } = await setUp(broker);
    const text = 'a\x1b[2J\x07\x9b1m\u202e\nb';
    await bury({
      id: text,
      headers: { 'x-error-message': text, 'x-original-destination': `/topic/${text}` },
    });

    const json = await dlq(['list', queue, '--json']);
    expect(jsonLines(json.stdout)).toMatchObject([{ id: text, reason: text }]);
    const table = await dlq(['replay', queue, '--dry-run']);
    expect(table.stdout).toContain('a\\u001b[2J\\u0007\\u009b1m\\u202e\\u000ab');
    for (const { stdout, stderr } of [json, table]) expect(stdout + stderr).toMatch(/^[ -~\n]+$/);
  });

  it('says so if there is no such queue, or that it cannot tell', async () => {
    const queue = `/queue/${unique('misspelled')}`;
    // Twice, because the first look must not create it.
    for (let look = 0; look < 2; look++) {
      const { code, stdout, stderr } = await dlq(['list', queue]);
      expect([code, stdout + stderr]).toEqual(
        broker.traits.tellsOfMissingQueues
          ? [1, expect.stringContaining(`The queue "${queue}" does not exist.`)]
          : [0, expect.stringContaining('or that is not its name')],
      );
    }
    expect(await dlq(['list', '/topic/orders'])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('not the name of one queue'),
    });
  });

  it('names a wrong login, without its passcode', async () => {
    const url = withLogin(broker.url, { login: 'guest', passcode: 'hunter2' });
    const { code, stderr } = await run(['list', unique('any'), '--url', url]);
    expect([code, stderr]).toEqual(
      broker.traits.checksLogins ? [1, expect.stringMatching(/login/i)] : [0, ''],
    );
    expect(stderr).not.toContain('hunter2');
  });
});

describe('stomp-dlq drop', () => {
  it('asks first, and drops only what it showed', async () => {
    const { queue, bury, take } = await setUp(broker);
    await bury(...numbered(2));

    expect(await dlq(['drop', queue])).toMatchObject({ code: 2, stderr: expect.stringContaining('--yes') });
    expect(await dlq(['drop', queue, '--dry-run'])).toMatchObject({ code: 0 });
    const declined = await dlq(['drop', queue], { answer: '\n' });
    expect(declined).toMatchObject({
      code: 130,
      stdout: expect.stringContaining('Would drop 2 dead letters'),
    });

    const agreed = await dlq(['drop', queue], { answer: 'y\n', onQuestion: () => bury({ id: 'unseen' }) });
    expect(agreed).toMatchObject({ code: 0, stdout: expect.stringContaining('Dropped 2 dead letters') });
    expect(messageIds(await take(queue))).toEqual(['unseen']);
  });

  it('does not ask with --yes, and tells of an id that is not there', async () => {
    const { queue, bury, take } = await setUp(broker);
    await bury(...numbered(2));

    const { code, stderr } = await dlq(['drop', queue, '--yes', '--id', 'id-1', '--id', 'id-2']);
    expect([code, stderr]).toEqual([4, 'No dead letter was found with the id id-2.\n']);
    expect(messageIds(await take(queue))).toEqual(['id-0']);
  });
});

describe('stomp-dlq replay', () => {
  it('does not call a queue empty while another reader holds its dead letters', async () => {
    const { queue, connection, bury } = await setUp(broker);
    await bury({ id: 'a' });
    const listing = listDeadLetters(queue, { connection });
    afterTest(() => listing.return());
    await listing.next();

    const { code, stdout } = await dlq(['replay', queue]);
    expect(stdout).toMatch(/another reader holds them/i);
    expect(stdout).not.toContain('empty');
    expect(code).toBe(broker.traits.tellsDepthOfQueues ? 3 : 0);
  });

  it('stays within --namespace', async () => {
    const namespace = unique('ann');
    const { queue, origin, bury, take } = await setUp(broker, `${namespace}.orders`);
    const outside = `/queue/${unique('staging')}`;
    await bury({ id: 'a' }, { id: 'b', headers: { 'x-original-destination': outside } });

    const listed = await dlq(['list', 'orders.dlq', '--origin', 'orders', '--namespace', namespace]);
    expect(listed.stdout).toContain(`Found 1 of 2 dead letters in ${queue}`);
    const replayed = await dlq(['replay', 'orders.dlq', '--namespace', namespace]);
    expect(replayed).toMatchObject({ code: 3, stderr: expect.stringContaining('outside the namespace') });
    expect([messageIds(await take(origin)), await take(outside)]).toEqual([['a'], []]);
  });

  it('shows its progress on a terminal, and what it had to leave', async () => {
    const { queue, bury } = await setUp(broker);
    await bury({ id: 'a' }, { id: 'b', headers: { 'x-original-destination': undefined } });

    const { code, stdout, stderr } = await dlq(['replay', queue], { answer: '' });
    expect([code, stdout]).toEqual([
      3,
      `Replayed 1 of 2 dead letters in ${queue}, by reason:\n  1  Out of stock.\n`,
    ]);
    expect(stderr).toContain('Replayed 0 of 1 read');
    expect(stderr).toContain(`Left 1 dead letter in ${queue}:\n  1  It does not say where it came from.`);
  });

  it.each([
    ['SIGKILL', [null, 'SIGKILL']],
    ['SIGINT', [130, null]],
  ] as const)('loses nothing to %s', async (signal, ending) => {
    const { queue, origin, bury, take } = await setUp(broker);
    await bury(...numbered(800));
    const args = [
      'dist/esm/dead-letters/cli.js',
      'replay',
      queue,
      '--json',
      '--rate',
      '100',
      '--url',
      broker.url,
    ];
    const child = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'ignore'], timeout: 25_000 });
    child.stdout.once('data', () => child.kill(signal));
    expect(await once(child, 'exit')).toEqual(ending);

    expect(await dlq(['replay', queue])).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/^Replayed/),
    });
    expect(new Set(messageIds(await take(origin)))).toEqual(new Set(idsOf(numbered(800))));
    expect(await take(queue)).toEqual([]);
  });
});

it('groups and replays dead letters by the class of the exception that a handler threw', async () => {
  class OrderNotFound extends Error {}
  const { origin, queue, take } = await setUp(broker);
  const handle = (id: number) => {
    throw id > 0 ? new OrderNotFound(`No order ${id}.`) : new RangeError('Not an id.');
  };
  const { app, log } = await serve(broker.url, onEvent(origin, handle, { retry: false }));
  const producer = newClient({ url: broker.url });
  for (const id of [7, 0, 8]) await last(producer.emit(origin, id));
  await eventually(() => expect(log.filter((line) => line.includes('Dead-lettered'))).toHaveLength(3));
  await app.close();

  expect((await dlq(['list', queue, '--json'])).stderr.split('\n').slice(1)).toEqual([
    '  2  OrderNotFound: No order ….',
    '  1  RangeError: Not an id.',
    '',
  ]);
  expect(await dlq(['replay', queue, '--error-type', 'OrderNotFound'])).toMatchObject({ code: 0 });
  const replayed = await take(origin);
  expect(replayed.map((message) => message.text()).toSorted()).toEqual(['7', '8']);
  for (const { headers } of replayed) expect(headers).not.toHaveProperty('x-error-type');
  expect((await take(queue)).map(({ headers }) => headers['x-error-type'])).toEqual(['RangeError']);
});
