import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { describe, expect, it } from '@jest/globals';
import { StompBroker } from '../../../lib/broker/index.js';
import { ask, onRequest } from '../../behaviour/operations/recording-handlers.js';
import { afterTest, eventually } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';

describe.each([
  // By its full path, because only Debian's own Python sees Debian's packages.
  ['python3-stomp', '/usr/bin/python3', 'peer.py'],
  ['ruby-stomp', 'ruby', 'peer.rb'],
])('%s', (_, interpreter, script) => {
  it.each(['1.0', '1.1', '1.2'])('sends, acks, transacts, asks and answers at STOMP %s', async (version) => {
    const broker = await StompBroker.start({ port: 0 });
    afterTest(() => broker.close());
    const controllers = [onRequest('double', ({ n }) => ({ n: n * 2 }))];
    const { client } = await startApp({ url: broker.url }, { controllers });
    await client.connect();
    const versions: string[] = [];
    broker.on('connect', (peer) => versions.push(peer.version));

    const path = fileURLToPath(new URL(script, import.meta.url));
    const running = promisify(execFile)(interpreter, [path, String(broker.port), version]);
    afterTest(() => running.child.kill());
    const [{ stdout }, answer] = await Promise.all([running, ask(client, 'echo', { item: 'café' })]);

    expect(versions).toEqual([version]);
    expect(JSON.parse(stdout)).toEqual({
      plain: 'café',
      transacted: 'committed',
      reply: ['c1', { n: 42 }],
    });
    expect(answer).toEqual({ item: 'café' });
    // Whatever it had not acknowledged would be back in its queue now.
    await eventually(() => expect(broker.queue('/queue/plain').consumers).toBe(0));
    expect(broker.queues().filter(({ depth, unacknowledged }) => depth + unacknowledged > 0)).toEqual([]);
  });
});
