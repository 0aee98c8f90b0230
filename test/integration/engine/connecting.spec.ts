import { createServer } from 'node:http';
import { describe, expect, it } from '@jest/globals';
import { StompConnection } from '../../../lib/engine/index.js';
import { afterTest, certificates, eventually, freePort, listen, ScriptedPeer } from '../../support/index.js';
import {
  connect,
  create,
  failure,
  ignoring,
  nextEvent,
  proxyTo,
  record,
  scripted,
  startBroker,
} from './connections-and-brokers.js';

describe('the first connect', () => {
  it('offers all versions, and takes no answer for 1.0', async () => {
    const { connection, session } = await scripted({ connected: { version: undefined, custom: 'x' } });
    expect(session.frames[0]?.headers).toEqual({
      'accept-version': '1.0,1.1,1.2',
      host: '/',
      'heart-beat': '10000,10000',
    });
    expect(connection.info).toMatchObject({ version: '1.0', dialect: 'generic', headers: { custom: 'x' } });
  });

  it('fails at once when there is no version in common', async () => {
    const brokers = [
      await startBroker({ versions: ['1.0'] }),
      await ScriptedPeer.start({ connected: { version: '1.0' } }),
    ];
    for (const { url } of brokers) {
      const error = await failure(connect({ url, versions: ['1.2'] }));
      expect(error).toMatchObject({
        code: 'STOMP_UNSUPPORTED',
        message: expect.stringContaining('"versions"'),
      });
    }
  });

  it("fails at once on a refused login, in the broker's words", async () => {
    const proxy = await proxyTo((await startBroker({ authenticate: () => false })).url);
    const error = await failure(connect({ url: proxy.url }));
    expect(error.code).toBe('STOMP_LOGIN_REFUSED');
    expect(error.message).toContain(error.brokerMessage);
    expect(proxy.attempts).toBe(1);
  });

  it('waits for a broker that starts late, and then sends what waited', async () => {
    const port = await freePort();
    const connection = create({ url: `stomp://127.0.0.1:${port}` });
    const done = Promise.all([connection.open(), connection.send('/queue/a')]);
    await nextEvent(connection, 'connectFailed');
    const broker = await startBroker({ port });
    await done;
    expect(broker.queue('/queue/a').depth).toBe(1);
  });

  it('gives up after startTimeout, and names the endpoint and the cause', async () => {
    const url = `stomp://127.0.0.1:${await freePort()}`;
    const connection = create({ url, startTimeout: 200 });
    const waiting = failure(connection.send('/queue/a'));
    const error = await failure(connection.open());
    expect(error).toMatchObject({ code: 'STOMP_UNREACHABLE', cause: { code: 'ECONNREFUSED' } });
    expect(error.message).toMatch(new RegExp(`${url}.*startTimeout`));
    expect(await waiting).toBe(error);
  });

  it.each(['signal', 'close'])('can be ended by %s, which leaves no socket open', async (how) => {
    const peer = await ScriptedPeer.start({ onFrame: ignoring('CONNECT') });
    const [connection, controller] = [create({ url: peer.url }), new AbortController()];
    const opening = failure(connection.open({ signal: controller.signal }));
    const session = await peer.nextSession();
    await session.next('CONNECT');
    if (how === 'signal') controller.abort();
    else await connection.close();
    expect((await opening).code).toBe(how === 'signal' ? 'STOMP_ABORTED' : 'STOMP_CLOSED');
    await session.closed;
  });

  it('rejects, and does not throw, on a wrong option', async () => {
    await expect(StompConnection.connect({ sendTimeout: 0 })).rejects.toThrow('"sendTimeout"');
  });
});

describe('a wrong port', () => {
  it('for HTTP is told from STOMP', async () => {
    const server = createServer();
    afterTest(() => server.close());
    const error = await failure(connect({ url: `stomp://127.0.0.1:${await listen(server)}` }));
    expect(error.message).toContain('does not speak plain STOMP');
  });

  it('for TLS is told from STOMP', async () => {
    const { port } = await startBroker({ tls: certificates().server });
    const error = await failure(connect({ url: `stomp://127.0.0.1:${port}`, reconnect: false }));
    expect(error.message).toContain('does not speak plain STOMP');
  });

  it('for plain STOMP is told from TLS', async () => {
    const { url } = await startBroker();
    expect((await failure(connect({ url, tls: true }))).message).toContain('does not speak TLS');
  });
});

describe('credentials', () => {
  it('are asked for before every attempt, also after one was refused or failed', async () => {
    const broker = await startBroker({ authenticate: ({ passcode }) => passcode !== 'token-2' });
    const proxy = await proxyTo(broker.url);
    let calls = 0;
    const credentials = () =>
      ++calls === 3 ? Promise.reject(new Error('The vault is sealed.')) : { passcode: `token-${calls}` };
    const connection = await connect({ url: proxy.url, credentials });
    const failures = record(connection, 'connectFailed');
    proxy.cut();
    await eventually(() => expect([calls, connection.connected]).toEqual([4, true]));
    expect(failures).toMatchObject([
      { code: 'STOMP_LOGIN_REFUSED' },
      { message: expect.stringContaining('sealed') },
    ]);
  });

  it('of the wrong shape fail at once, by name', async () => {
    const { url } = await startBroker();
    const error = await failure(connect({ url, credentials: () => ({ password: 'secret' }) as never }));
    expect(error).toMatchObject({
      code: 'STOMP_INVALID_OPTION',
      message: expect.stringContaining('"passcode"'),
    });
  });
});
