import { spawnSync } from 'node:child_process';
import { describe, expect, it } from '@jest/globals';
import { StompBroker } from '../../../lib/broker/index.js';
import { runCommand } from '../../../lib/stomp-client/run.js';
import { afterTest, eventually, freePort, startProxy } from '../../support/index.js';
import { startCommand, type CommandOptions } from '../../support/run-command.js';
import { tempFile } from '../../support/temp-file.js';

async function setUp() {
  const broker = await StompBroker.start({ port: 0 });
  afterTest(() => broker.close());
  const sent: [type: string | undefined, body: string][] = [];
  broker.on('message', ({ headers, body }) => sent.push([headers['content-type'], body.toString()]));
  const start = (args: string[], options?: CommandOptions) =>
    startCommand(runCommand, args, { env: { STOMP_URL: broker.url }, ...options });
  return {
    broker,
    sent,
    start,
    run: (args: string[], options?: CommandOptions) => start(args, options).result,
  };
}

const JSON_TYPE = 'application/json';
const SAVED_AS: [string, (text: string) => Buffer][] = [
  ['as it is', (text) => Buffer.from(text)],
  ['with a byte-order mark', (text) => Buffer.from(`\uFEFF${text}`)],
  ['with CRLF', (text) => Buffer.from(text.replaceAll('\n', '\r\n'))],
  ['with empty lines', (text) => Buffer.from(`\n \n${text}\n\n`)],
  ['without a last line end', (text) => Buffer.from(text.trimEnd())],
  ['as UTF-16', (text) => Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le')],
];

describe.each(SAVED_AS)('input that is saved %s', (_, save) => {
  it('gives the same message from a file', async () => {
    const { run, sent } = await setUp();
    await run(['emit', 'q', `@${tempFile(save('{\n  "a b": "é \\" ",\n  "n": 1.10\n}\n'))}`]);
    await run(['emit', 'q', `@${tempFile(save('Dear Zoë,\n\nhello\n'))}`]);
    expect(sent).toEqual([
      [JSON_TYPE, '{"a b":"é \\" ","n":1.10}'],
      ['text/plain', 'Dear Zoë,\n\nhello'],
    ]);
  });

  it('gives the same messages from standard input, however it is cut into chunks', async () => {
    const { run, sent } = await setUp();
    const input = [...save('{"a": "é"}\n\nplain\n')].map((byte) => Buffer.from([byte]));
    expect(await run(['emit', 'q', '-'], { input })).toMatchObject({ code: 0 });
    expect(sent).toEqual([
      [JSON_TYPE, '{"a":"é"}'],
      ['text/plain', 'plain'],
    ]);
  });
});

it.each([
  [['9007199254740993'], JSON_TYPE, '9007199254740993'],
  [['007'], 'text/plain', '007'],
  [['"42"'], 'text/plain', '42'],
  [[''], 'text/plain', ''],
  [['[INFO] up', '--text'], 'text/plain', '[INFO] up'],
  [['{ "a": 1 }', '--text'], 'text/plain', '{ "a": 1 }'],
  [['[a]', '-H', 'content-type=text/csv'], 'text/csv', '[a]'],
])('sends %j as %s', async (args, type, body) => {
  const { run, sent } = await setUp();
  await run(['emit', 'q', ...args]);
  expect(sent).toEqual([[type, body]]);
});

it('sends the bytes of a file unchanged only if a header says that they are bytes', async () => {
  const { broker, run } = await setUp();
  const bytes = Buffer.from([0xe9, 0x0d, 0x0a]);
  const bodies: Buffer[] = [];
  broker.on('message', ({ body }) => bodies.push(body));
  const args = ['emit', 'q', `@${tempFile(bytes)}`];

  expect(await run(args)).toMatchObject({ code: 2, stderr: expect.stringContaining('not UTF-8') });
  await run([...args, '--header', 'content-type=image/png']);
  expect(bodies).toEqual([bytes]);
});

it('names the line of broken JSON, and sends nothing from there on', async () => {
  const { run, sent } = await setUp();
  const inFile = await run(['emit', 'q', `@${tempFile('\n{\n  "a": 1,\n  "b": oops,\n  "c": 3\n}\n')}`]);
  expect(inFile).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/at line 4, is not valid JSON.*--text/),
  });

  expect(await run(['emit', 'q', '-'], { input: '{"n":1}\r\n\r\n{"n":2\r\n{"n":3}' })).toEqual({
    code: 2,
    stdout: 'Emitted 1 event to /queue/q before stopping.\n',
    stderr: expect.stringContaining('The body on line 3 is not valid JSON'),
  });
  expect(sent).toEqual([[JSON_TYPE, '{"n":1}']]);
});

it('reads no further ahead of the receipts than a window, shows progress, and stops at Ctrl-C', async () => {
  const { broker, sent, start } = await setUp();
  const proxy = await startProxy(broker.url);
  afterTest(() => proxy.close());
  let read = 0;
  let mostAhead = 0;
  function* endless() {
    for (;;) {
      mostAhead = Math.max(mostAhead, ++read - sent.length);
      yield Buffer.from(`${'x'.repeat(1000)}\n`);
    }
  }

  const command = start(['emit', 'q', '-', '--url', proxy.url], { input: endless(), answer: '' });
  await eventually(() => expect(sent.length).toBeGreaterThan(2000));
  command.interrupt();
  const { code, stdout, stderr } = await command.result;
  expect([code, stdout]).toEqual([
    130,
    `Emitted ${sent.length.toLocaleString('en-US')} events to /queue/q before stopping.\n`,
  ]);
  expect(stderr).toContain('\r\x1b[KEmitted 1 event');
  expect(mostAhead).toBeLessThan(600);
});

it.each([
  [['emit', 'q'], 'Give one body'],
  [['emit', 'q', '{"a":', '1}'], 'Give one body'],
  [['emit', 'q', '{item:books}'], 'not valid JSON'],
  [['emit', 'q', `'{"a":1}'`], 'not valid JSON'],
  [['emit', 'q', '// exported\n{}'], 'not valid JSON'],
  [['emit', 'q', '```json\n{}\n```'], 'not valid JSON'],
  [['emit', 'q', 'null'], 'is null'],
  [['emit', 'q', '@missing.json'], 'cannot be read'],
  [['emit', 'a,b', '{}'], 'would not name one queue'],
  [['emit', '{cmd:sum}', '{}'], 'must be JSON'],
  [['emit', 'q', '{}', '--header', 'tenant: acme'], 'name=value'],
  [['emit', 'q', '{}', '--header', 'destination=/queue/other'], 'set by the connection'],
  [['emit', 'q', '{}', '--delay', 'soon'], '--delay'],
  [['emit', 'q', '{}', '--group', 'billing'], 'A queue has no groups'],
  [['emit', '/topic/t', '{}', '--group', 'a.b'], '--group'],
  [['send', '/topic/t', '{}', '--group', 'billing'], '--group is for emit'],
  ...['orders', '/queue/orders', '/amq/queue/orders', '/topic/t::shared', '/topic/t,/queue/q'].map((name) => [
    ['tail', name],
    'would take its messages',
  ]),
] as [string[], string][])('refuses %j', async (args, problem) => {
  const { run, sent } = await setUp();
  expect(await run(args)).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining(problem) });
  expect(sent).toEqual([]);
});

it('fails at once, as a process, if no broker is there', async () => {
  const url = `stomp://127.0.0.1:${await freePort()}`;
  const args = ['dist/esm/stomp-client/cli.js', 'emit', 'q', '{}', '--url', url];
  const { status, stderr } = spawnSync(process.execPath, args, { encoding: 'utf8', timeout: 20_000 });
  expect([status, stderr]).toEqual([1, expect.stringContaining(url)]);
});
