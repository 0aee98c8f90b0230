import { expect, it } from '@jest/globals';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { leftIn, newQueue, sendRaw } from '../../behaviour/nest/apps-and-clients.js';
import { afterTest, eventually, LONG_PATIENCE, useBroker } from '../../support/index.js';

const broker = useBroker();

function startService(queue: string, form: string) {
  const child = spawn(process.execPath, ['test/integration/nest/service.js', broker.url, queue, form], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  afterTest(() => child.kill('SIGKILL'));
  const lines: string[] = [];
  createInterface(child.stdout).on('line', (line) => lines.push(line));
  return { child, lines, ended: once(child, 'close') };
}

it.each(['microservice', 'hybrid'])(
  'SIGTERM drains a %s application before any module is destroyed',
  async (form) => {
    const queue = newQueue();
    for (const data of ['running', 'waiting']) await sendRaw(broker.url, queue, data);
    const { child, lines, ended } = startService(queue, form);
    await eventually(() => expect(lines).toContain('started'), LONG_PATIENCE);

    child.kill('SIGTERM');
    await eventually(() => expect(lines).toContain('signalled'));
    child.kill('SIGUSR2');
    await ended;

    expect(lines.slice(0, 3)).toEqual(['started', 'signalled', 'finished']);
    expect(lines.slice(3).sort()).toEqual(['destroyed feature', 'destroyed global', 'destroyed root']);
    expect(await leftIn(broker.url, `${queue}.out`)).toEqual(['running']);
    expect(await leftIn(broker.url, queue)).toEqual(['waiting']);
  },
);

it('the process exits by itself after close(), whatever was under way', async () => {
  const queue = newQueue();
  const { lines, ended } = startService(queue, 'closing');

  expect(await ended).toEqual([0, null]);
  expect(lines).toContain('STOMP_CLOSED');
  expect(await leftIn(broker.url, `${queue}.out`)).toEqual(['first', 'last']);
  expect(await leftIn(broker.url, queue)).toEqual(['failing']);
});
