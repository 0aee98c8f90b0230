import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { describe, expect, it } from '@jest/globals';
import { freePort } from '../../support/index.js';
import { commands, failure, ignoring, record, scripted, startBroker } from './connections-and-brokers.js';

describe('close', () => {
  it('disconnects once, and then takes no work', async () => {
    const { connection, session } = await scripted();
    const [closes, losses] = [record(connection, 'close'), record(connection, 'disconnect')];
    await Promise.all([connection.close(), connection.close()]);
    await session.closed;
    expect([commands(session), closes, losses]).toEqual([['DISCONNECT'], [undefined], []]);

    const lateCalls = [
      () => connection.send('/queue/a'),
      () => connection.subscribe('/queue/a'),
      () => connection.begin(),
      () => connection.open(),
    ];
    for (const call of lateCalls) expect((await failure(call)).code).toBe('STOMP_CLOSED');
  });

  it('gives up a broker that answers nothing, and rejects what it has not confirmed', async () => {
    const { connection, session } = await scripted(
      { onFrame: ignoring('SEND', 'COMMIT', 'DISCONNECT') },
      { gracePeriod: 20 },
    );
    const waits = [connection.send('/queue/a'), connection.begin().commit()].map(failure);
    await Promise.all([connection.close(), session.closed]);
    expect(await Promise.all(waits)).toMatchObject([
      { code: 'STOMP_CLOSED', message: expect.stringContaining('/queue/a') },
      { code: 'STOMP_CONNECTION_LOST' },
    ]);
  });

  it('ends, and does not reconnect, if the broker answers DISCONNECT by closing', async () => {
    const { peer, connection } = await scripted({}, { gracePeriod: 600_000 });
    peer.onFrame = (_, session) => (session.drop(), true);
    await connection.close();
    expect(peer.sessions).toHaveLength(1);
  });
});

// These run the built package, which `npm test` builds first.
describe('a process', () => {
  // Any of these timers, if it were left running, would outlast the test.
  const LONG = 600_000;
  const waits = { connectTimeout: LONG, startTimeout: LONG, sendTimeout: LONG, gracePeriod: LONG };

  async function run(url: string, program: string): Promise<string> {
    const source = `
      import { StompConnection } from 'nestjs-stomp-transport/engine';
      const connection = new StompConnection(${JSON.stringify({ url, ...waits, reconnect: { delay: LONG, maxDelay: LONG } })});
      ${program}
      await connection.close();
      console.log('closed');`;
    const { stdout, stderr } = await promisify(execFile)(
      process.execPath,
      ['--input-type=module', '-e', source],
      { timeout: 20_000 },
    );
    return stdout + stderr;
  }

  it.each(['url', 'webSocketUrl'] as const)('exits by itself after using the %s', async (address) => {
    const broker = await startBroker({ webSocket: true });
    const program = `
      await connection.open();
      const subscription = await connection.subscribe('/queue/a');
      subscription.receive({ timeout: ${LONG} }).catch(() => {});
      await connection.begin().commit();
      connection.begin();
      connection.send('/queue/b');`;
    expect(await run(broker[address]!, program)).toBe('closed\n');
    expect(broker.queue('/queue/b').depth).toBe(1);
  });

  it('exits by itself when closed between two attempts to connect', async () => {
    const program = `
      connection.open().catch(() => {});
      await new Promise((resolve) => connection.once('connectFailed', resolve));`;
    expect(await run(`stomp://127.0.0.1:${await freePort()}`, program)).toBe('closed\n');
  });
});
