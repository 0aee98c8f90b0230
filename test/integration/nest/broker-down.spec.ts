import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { expect, it } from '@jest/globals';
import { newQueue, proxyTo, sendRaw } from '../../behaviour/nest/apps-and-clients.js';
import { afterTest, eventually, LONG_PATIENCE, useBroker } from '../../support/index.js';

const broker = useBroker();

/** Starts a service, and waits until it has said that it cannot reach its broker. */
async function startWaiting(first: string) {
  const [queue, proxy] = [newQueue(), await proxyTo(broker.url)];
  proxy.refuse();
  const child = spawn(process.execPath, [
    'test/integration/nest/waiting-service.js',
    proxy.url,
    queue,
    first,
  ]);
  afterTest(() => child.kill('SIGKILL'));
  const [lines, errors, ended] = [[] as string[], [] as string[], once(child, 'close')];
  createInterface(child.stdout).on('line', (line) => lines.push(line));
  createInterface(child.stderr).on('line', (line) => errors.push(line));
  const warning = expect.stringMatching(`^warn: .*${new URL(proxy.url).host}`);
  await eventually(() => expect([...lines, ...errors]).toContainEqual(warning), LONG_PATIENCE);
  return { child, queue, proxy, lines, errors, ended };
}

it('an application serves HTTP while its broker is down, and consumes once it is up', async () => {
  const { queue, proxy, lines } = await startWaiting('HTTP');
  const health = async () => ((await (await fetch(`${lines[0]}/health`)).json()) as any).stomp.status;
  await sendRaw(broker.url, queue, 'waiting');
  expect(await health()).toBe('down');

  proxy.accept();
  await eventually(() => expect(lines).toEqual(expect.arrayContaining(['consuming', 'handled waiting'])));
  expect(await health()).toBe('up');
});

it.each(['HTTP', 'the microservice'])(
  'SIGTERM ends the wait without an error, with %s started first',
  async (first) => {
    const { child, lines, errors, ended } = await startWaiting(first);
    child.kill('SIGTERM');

    expect(await ended).toEqual([null, 'SIGTERM']);
    expect(errors).toEqual([]);
    expect(lines).toContain('shut down');
    expect(lines).not.toContain('consuming');
  },
);
