import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, it } from '@jest/globals';
import { StompBroker, type StompBrokerOptions } from '../../../lib/broker/index.js';
import { StompConnection } from '../../../lib/engine/index.js';
import { run } from '../../behaviour/dead-letters/dead-letter-queue.js';
import { afterTest, certificateFiles, certificates, freePort } from '../../support/index.js';

const LIST = ['list', 'orders.dlq', '--idle-timeout', '1'];

async function startBroker(options?: StompBrokerOptions) {
  const broker = await StompBroker.start({ port: 0, ...options });
  afterTest(() => broker.close());
  return broker;
}

it('prints its usage', async () => {
  expect(await run(['--help'])).toMatchObject({ code: 0, stdout: expect.stringContaining('--dry-run') });
});

it.each([
  [[], 'Say list, replay or drop.'],
  [['purge', 'q'], 'not "purge"'],
  [['list'], 'Name the queue'],
  [['drop', 'q', '--reason', 'no', 'stock'], 'Name one queue only'],
  [['drop', 'q', '--resaon', 'x'], "Unknown option '--resaon'"],
  [['drop', 'q', '--yes', '--reason', ''], 'must not be empty'],
  [['drop', 'q', '--reason', 'a', '--reason', 'b'], '--reason may be given only once'],
  [['drop', 'q', '--to', 'other'], '--to is for replay'],
  [['drop', 'q', '--id', '--dry-run'], "Option '--id' argument is ambiguous. Did you"],
  [['list', 'q', '--since', '2'], 'an age such as'],
  [['list', 'q', '--since', '2026-02-30'], 'an ISO time that exists'],
  [['list', 'q', '--until', '2026-04-31T10:00Z'], 'an ISO time that exists'],
  [['replay', 'q', '--body-file', 'package.json'], 'exactly one --id'],
  [['list', 'q', '--body'], '--body needs --json'],
  [['replay', 'q', '--rate', '0'], '"--rate" must be a number'],
  [['list', 'q', '--ca', 'missing.pem'], 'cannot be read'],
  [['list', 'q', '--url', 'localhost'], 'must look like stomp://'],
])('refuses %j', async (args, problem) => {
  const { url } = await startBroker();
  const result = await run(args, { env: { STOMP_URL: url } });
  expect(result).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining(problem) });
});

it.each(['-abc.1', '--bc.1'])('takes the id %s', async (id) => {
  const { url } = await startBroker();
  const connection = await StompConnection.connect({ url });
  afterTest(() => connection.close());
  for (const own of [id, 'other'])
    await connection.send('/queue/orders.dlq', '', { headers: { 'x-message-id': own } });
  const { stdout } = await run([...LIST, '--id', id, '--json', '--url', url]);
  expect(JSON.parse(stdout).id).toBe(id);
});

it('gives a dead letter without an id the digest that earlier releases gave it', async () => {
  const { url } = await startBroker();
  const client = await StompConnection.connect({ url });
  afterTest(() => client.close());
  const failure = { 'x-error-message': 'No.', 'x-attempts': '1', 'x-failed-at': '2020-01-02T03:04:05.000Z' };
  await client.send('/queue/a.dlq', 'x', { headers: { 'x-original-destination': '/queue/a', ...failure } });

  const { stdout } = await run([
    'list',
    'a.dlq',
    '--limit',
    '1',
    '--json',
    '--dialect',
    'generic',
    '--url',
    url,
  ]);
  expect(JSON.parse(stdout).id).toBe('d48ddf0d52e03ad3648588511582c617');
});

it('needs the URL of a broker, and fails at once if none is there', async () => {
  expect(await run(LIST)).toMatchObject({ code: 2, stderr: expect.stringContaining('STOMP_URL') });
  const url = `stomp://127.0.0.1:${await freePort()}`;
  expect(await run([...LIST, '--url', url])).toMatchObject({ code: 1, stderr: expect.stringContaining(url) });
});

it("takes the engine's URL forms, and a passcode from the environment", async () => {
  const authenticate = ({ login, passcode }: any) => login === 'ops' && passcode === 'secret';
  const broker = await startBroker({ webSocket: true, authenticate });
  for (const url of [
    broker.webSocketUrl!,
    `failover:(stomp://127.0.0.1:${await freePort()},${broker.url})`,
  ]) {
    const env = { STOMP_URL: url, STOMP_PASSCODE: 'secret' };
    expect(await run([...LIST, '--login', 'ops'], { env })).toMatchObject({ code: 0 });
  }
});

it('trusts a private CA only when told to, and presents a certificate', async () => {
  const { ca, server } = certificates();
  const files = certificateFiles();
  const { url } = await startBroker({ tls: { ...server, ca, requestCert: true } });
  const identity = ['--url', url, '--cert', files.client.cert, '--key', files.client.key];

  expect(await run([...LIST, ...identity])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('TLS'),
  });
  expect(await run([...LIST, ...identity, '--ca', files.ca])).toMatchObject({ code: 0 });
});

it('groups the summary by the type of the error, and by reasons that differ only in an id', async () => {
  const { url } = await startBroker();
  const client = await StompConnection.connect({ url });
  afterTest(() => client.close());
  const failures = [
    ...['7', '8', 'A-19', '3f2c9a10-aaaa-4bbb-8ccc-dddddddddddd'].map((id) => [
      'NotFound',
      `No order ${id}.`,
    ]),
    ...['CHF', 'CHF', 'YEN'].map((currency) => ['Error', `No rate for ${currency}.`]),
    [undefined, 'Timeout after 30 s.'],
  ];
  for (const [type, reason] of failures)
    await client.send('/queue/orders.dlq', '', {
      headers: { 'x-error-type': type, 'x-error-message': reason },
    });
  const list = ['list', 'orders.dlq', '--idle-timeout', '200', '--json', '--url', url];

  expect((await run(list)).stderr.split('\n').slice(1)).toEqual([
    '  4  NotFound: No order ….',
    '  3  Error',
    '     2  No rate for CHF.',
    '     1  No rate for YEN.',
    '  1  Timeout after 30 s.',
    '',
  ]);
  expect((await run([...list, '--error-type', 'Error'])).stderr).toContain('Found 3 of 8');
});

it.each([[['stdout']], [['stdout', 'stderr']]] as const)(
  'ends quietly when the reader of %j has had enough',
  async (pipes) => {
    const broker = await startBroker();
    const client = await StompConnection.connect({ url: broker.url });
    afterTest(() => client.close());
    await Promise.all(Array.from({ length: 2000 }, () => client.send('/queue/orders.dlq', 'x'.repeat(500))));

    const args = [
      'dist/esm/dead-letters/cli.js',
      'list',
      'orders.dlq',
      '--json',
      '--body',
      '--url',
      broker.url,
    ];
    const child = spawn(process.execPath, args, { timeout: 25_000 });
    child.stdout.once('data', () => pipes.forEach((pipe) => child[pipe].destroy()));
    let stderr = '';
    child.stderr.on('data', (chunk) => (stderr += chunk));
    const [code] = await once(child, 'close');
    expect([code, stderr]).toEqual([130, expect.not.stringMatching(/EPIPE|Interrupted/)]);
    expect(broker.queue('/queue/orders.dlq').depth).toBe(2000);
  },
);
