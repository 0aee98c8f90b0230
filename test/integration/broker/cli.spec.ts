// Runs the built command, which `npm test` builds first.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { describe, expect, it } from '@jest/globals';
import { afterTest, certificateFiles, eventually, RawPeer } from '../../support/index.js';
import { QUEUE, send, startBroker } from './raw-sessions.js';

const COMMAND = fileURLToPath(new URL('../../../dist/esm/broker/cli.js', import.meta.url));

function run(...args: string[]) {
  const child = spawn(process.execPath, [COMMAND, ...args]);
  afterTest(() => child.kill('SIGKILL'));
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) child[name].on('data', (text) => (output[name] += text));
  const url = (scheme: string) =>
    eventually(() => {
      expect(output).toMatchObject({ stdout: expect.stringContaining(` ${scheme}://`) });
      return output.stdout.split(/\s/).find((word) => word.startsWith(`${scheme}://`))!;
    });
  return { child, url, result: once(child, 'close').then(([code]) => ({ code, ...output })) };
}

describe('stomp-broker', () => {
  it.each(['SIGINT', 'SIGTERM'] as const)('prints its URL, serves, and exits on %s', async (signal) => {
    const { child, url, result } = run('--port', '0');
    const peer = await RawPeer.connect(await url('stomp'));
    await send(peer, QUEUE, 'must not keep the process alive', { 'x-delay': 3_600_000 });
    child.kill(signal);
    expect(await result).toMatchObject({ code: 0, stderr: '' });
  });

  it('admits only the login that it was given', async () => {
    const url = await run('-p', '0', '--login', 'ann', '--passcode', 'secret').url('stomp');
    const logIn = (passcode: string) => RawPeer.connect(url, { headers: { login: 'ann', passcode } });
    await logIn('secret');
    await expect(logIn('guess')).rejects.toThrow(/login was refused/);
  });

  it('listens with TLS, and for WebSocket', async () => {
    const { key, cert } = certificateFiles().server;
    const { url } = run('-p', '0', '--ws-port', '0', '--tls-key', key, '--tls-cert', cert);
    expect(await url('stomp+ssl')).toMatch(/127\.0\.0\.1:\d+$/);
    expect(await url('wss')).toMatch(/127\.0\.0\.1:\d+$/);
  });

  it('prints its usage', async () => {
    expect(await run('--help').result).toMatchObject({ code: 0, stdout: expect.stringMatching(/^Usage:/) });
  });

  it.each([
    ['--prot 0', /Unknown option '--prot'.*--help/s],
    ['--port many', /"--port" must be a whole number/],
    ['--port 0 --login ann', /both --login and --passcode/],
    ['--port 0 --tls-cert missing.pem --tls-key missing.pem', /no such file.*missing\.pem/],
  ])('fails on %s', async (args, reason) => {
    const { code, stderr } = await run(...args.split(' ')).result;
    expect([code, stderr]).toEqual([1, expect.stringMatching(reason)]);
  });

  it('says in one line that the port is in use', async () => {
    const { broker } = await startBroker();
    const { code, stderr } = await run('--port', String(broker.port)).result;
    expect([code, stderr]).toEqual([1, expect.stringMatching(/^stomp-broker: .*the port is in use.*\n$/)]);
  });
});
