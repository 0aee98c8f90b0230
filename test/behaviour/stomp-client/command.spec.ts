import { PassThrough } from 'node:stream';
import { describe, expect, it } from '@jest/globals';
import { RpcException } from '@nestjs/microservices';
import { concat, of, throwError } from 'rxjs';
import { StompConnection } from '../../../lib/engine/index.js';
import { StompRecordBuilder } from '../../../lib/index.js';
import { runCommand } from '../../../lib/stomp-client/run.js';
import { afterTest, eventually, PATIENCE, unique, useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import { jsonLines, startCommand, type CommandOptions } from '../../support/run-command.js';
import { emit, onEvent, onRequest } from '../operations/recording-handlers.js';

const broker = useBroker();
const start = (args: string[], options?: CommandOptions) =>
  startCommand(runCommand, args, { env: { STOMP_URL: broker.url }, ...options });
const run = (args: string[], options?: CommandOptions) => start(args, options).result;

async function connect(jmsNames = false) {
  const connection = await StompConnection.connect({ url: broker.url, jmsNames });
  afterTest(() => connection.close());
  return connection;
}

async function startTail(...args: string[]) {
  const tail = start(['tail', ...args]);
  afterTest(() => (tail.interrupt(), tail.result));
  await eventually(() => expect(tail.output.stderr).toContain('Watching'));
  return tail;
}

describe('stomp-client emit', () => {
  it('sends what a handler cannot tell from an event of ClientStomp', async () => {
    const pattern = { cmd: unique('place') };
    const handler = onEvent(pattern);
    const { client } = await startApp({ url: broker.url }, { controllers: [handler] });
    const seen = async () => {
      const { data, context } = await handler.next();
      const { 'content-type': type, 'content-length': length, persistent, tenant } = context.getHeaders();
      return { data, type, length, persistent, tenant, names: Object.keys(context.getHeaders()).sort() };
    };

    for (const [data, body] of [
      [{ item: 'bücher 📚', n: [1] }, '{ "item": "bücher 📚", "n": [1] }'],
      ['two words', 'two words'],
      [42, '42'],
    ] as const) {
      await emit(client, pattern, new StompRecordBuilder(data).setHeaders({ tenant: 'a=b:c' }).build());
      const expected = await seen();
      const result = await run(['emit', JSON.stringify(pattern), body, '--header', 'tenant=a=b:c']);
      expect(result).toMatchObject({ code: 0, stdout: expect.stringMatching(/^Emitted 1 event to /) });
      expect(await seen()).toEqual(expected);
    }
  });

  it('sends one event a line, in order, and prints their ids with --json', async () => {
    const queue = unique('orders');
    const handler = onEvent(queue, { concurrency: 1 });
    await startApp({ url: broker.url }, { controllers: [handler] });
    const numbers = Array.from({ length: 300 }, (_, n) => n);

    const { code, stdout } = await run(['emit', queue, '-', '--json'], { input: numbers.join('\n') });
    expect(code).toBe(0);
    await eventually(() => expect(handler.seen()).toEqual(numbers));
    const ids = handler.runs.map(({ context }) => context.getMessageId());
    expect(new Set(jsonLines(stdout).map(({ id }) => id))).toEqual(new Set(ids));
  });

  it('fails if the broker refuses the event', async () => {
    const result = await run(['emit', broker.forbidden(), '-'], { input: '1\n2\n' });
    expect(result).toMatchObject({ code: 1, stdout: '', stderr: expect.stringContaining('line 1') });
  });

  it('fails without waiting for another line of an input that stays open', async () => {
    const input = new PassThrough();
    input.write('1\n');
    const result = await run(['emit', broker.forbidden(), '-'], { input });
    expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining('line 1') });
  });

  it('has the broker hold an event back for --delay', async () => {
    const queue = unique('orders');
    const handler = onEvent(queue);
    await startApp({ url: broker.url }, { controllers: [handler] });
    const before = Date.now();
    await run(['emit', queue, '{}', '--delay', '1s']);
    expect((await handler.next()).at - before).toBeGreaterThanOrEqual(1000);
  });

  it.each(['eu', '*'])('reaches one group alone, which subscribes to ….%s', async (ending) => {
    const stem = `/topic/VirtualTopic.${unique('orders')}`;
    const [billing, audit] = ['billing', 'audit'].map((group) => onEvent(`${stem}.${ending}`, { group }));
    const { client } = await startApp({ url: broker.url }, { controllers: [billing!, audit!] });
    const wildcard = ending === '*' ? ['--subscribed-to', `${stem}.*`] : [];

    expect(await run(['emit', `${stem}.eu`, 'one', '--group', 'billing', ...wildcard])).toMatchObject({
      code: 0,
    });
    const { data, context } = await billing!.next();
    expect([data, context.getDestination()]).toEqual(['one', `${stem}.eu`]);
    await emit(client, `${stem}.eu`, 'all');
    expect((await audit!.next()).data).toBe('all');

    const { code, stderr } = await run(['emit', `${stem}.eu`, 'x', '--group', 'biling']);
    expect(stderr).toMatch(broker.traits.tellsOfMissingQueues ? /has no queue/ : /check that name/);
    if (broker.traits.tellsOfMissingQueues) expect(code).toBe(1);
  });
});

describe('stomp-client send', () => {
  it('prints each value of a reply, and fails with a remote error or a time-out', async () => {
    const queue = unique('history');
    const failure = throwError(() => new RpcException('No such order.'));
    const handler = onRequest(queue, ({ id }) => (id ? of({ id }, 'two\nlines') : concat(of(1), failure)));
    await startApp({ url: broker.url, bigIntegers: 'bigint' }, { controllers: [handler] });
    const body = '{"id":9007199254740993}';

    expect(await run(['send', queue, body])).toEqual({
      code: 0,
      stdout: `${body}\ntwo\nlines\n`,
      stderr: '',
    });
    expect((await run(['send', queue, body, '--json'])).stdout).toBe(`${body}\n"two\\nlines"\n`);
    expect(await run(['send', queue, '{}'])).toEqual({
      code: 1,
      stdout: '1\n',
      stderr: expect.stringContaining('No such order.'),
    });
    expect(await run(['send', unique('nobody'), '{}', '--timeout', '200'])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('within --timeout (200 ms)'),
    });
  });
});

describe('stomp-client tail', () => {
  it('prints what a topic gets, safely, and a group still gets it too', async () => {
    const stem = `/topic/VirtualTopic.${unique('orders')}`;
    const connection = await connect();
    const group = await connection.subscribe(`${stem}.eu`, { group: 'billing' });
    const [text, json] = [
      await startTail(`${stem}.*`),
      await startTail(`${stem}.*`, '--json', '--limit', '1'),
    ];

    await connection.send(`${stem}.eu`, 'a\x1b[2J', { headers: { tenant: 'acme' } });
    expect((await group.receive({ timeout: PATIENCE })).text()).toBe('a\x1b[2J');
    const { code, stdout } = await json.result;
    expect([code, ...jsonLines(stdout)]).toMatchObject([
      0,
      { destination: `${stem}.eu`, headers: { tenant: 'acme' }, body: 'a\x1b[2J' },
    ]);
    await eventually(() => expect(text.output.stdout).toContain(`${stem}.eu  a\\u001b[2J\n`));
    text.interrupt();
    expect((await text.result).code).toBe(130);
  });

  it.each([false, true])(
    'takes nothing from a queue that has the name of the topic (jmsNames: %s)',
    async (jmsNames) => {
      const name = unique('orders');
      const connection = await connect(jmsNames);
      await connection.send(`/queue/${name}`, 'before');
      const tail = await startTail(`/topic/${name}`, ...(jmsNames ? ['--jms-names'] : []));
      await connection.send(`/queue/${name}`, 'during');

      const queue = await connection.subscribe(`/queue/${name}`);
      const next = async () => (await queue.receive({ timeout: PATIENCE })).text();
      expect([await next(), await next(), tail.output.stdout]).toEqual(['before', 'during', '']);
    },
  );
});

it('keeps all three verbs within --namespace', async () => {
  const namespace = unique('ann');
  const [event, request] = [onEvent('/topic/news'), onRequest('price', (n) => n * 12)];
  await startApp({ url: broker.url, namespace }, { controllers: [event, request] });
  const tail = await startTail('/topic/news', '--limit', '1', '--namespace', namespace);

  await run(['emit', '/topic/news', 'hello', '--namespace', namespace]);
  expect((await event.next()).data).toBe('hello');
  expect((await tail.result).stdout).toContain(`/topic/${namespace}.news  hello`);
  expect((await run(['send', 'price', '2', '--namespace', namespace])).stdout).toBe('24\n');
});
