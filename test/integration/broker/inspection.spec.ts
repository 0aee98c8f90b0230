import { describe, expect, it } from '@jest/globals';
import { eventually, RawPeer } from '../../support/index.js';
import { QUEUE, send, settle, startBroker, subscribe } from './raw-sessions.js';

describe('events', () => {
  it('tell who came and went, without the passcode', async () => {
    const { broker } = await startBroker();
    const log: unknown[] = [];
    broker.on('connect', (client) => log.push(['connect', client]));
    broker.on('disconnect', (client, error) => log.push(['disconnect', client, error]));
    const peer = await RawPeer.connect(broker.url, { headers: { login: 'ann', passcode: 'secret' } });
    await peer.request('DISCONNECT');
    await broker.close();

    const client = {
      session: peer.frames[0]!.headers.session,
      version: '1.2',
      headers: { 'accept-version': '1.2', host: '/', login: 'ann' },
    };
    expect(log).toEqual([
      ['connect', client],
      ['disconnect', client, undefined],
    ]);
  });

  it('give the reason why a client was sent away', async () => {
    const { broker, connect } = await startBroker();
    const errors: unknown[] = [];
    broker.on('disconnect', (_client, error) => errors.push(error?.code));
    await expect(send(await connect(), 'nowhere', '')).rejects.toThrow();
    expect(errors).toEqual(['STOMP_REFUSED']);
  });

  it('report a message and an acknowledgement when they take effect', async () => {
    const { broker, connect } = await startBroker();
    const log: unknown[] = [];
    for (const event of ['message', 'ack'] as const) {
      broker.on(event, ({ destination, headers, body }) =>
        log.push([event, destination, headers, `${body}`]),
      );
    }
    const peer = await subscribe(await connect(), QUEUE, { ack: 'client' });
    await send(peer, QUEUE, 'in', { note: 'hello' });
    await peer.request('BEGIN', { transaction: 't' });
    await send(peer, '/topic/b', 'out', { transaction: 't' });
    await settle(peer, 'ACK', await peer.next('MESSAGE'), { transaction: 't' });
    expect(log).toEqual([['message', QUEUE, { note: 'hello' }, 'in']]);

    await peer.request('COMMIT', { transaction: 't' });
    expect(log.slice(1)).toEqual([
      ['message', '/topic/b', {}, 'out'],
      ['ack', QUEUE, { note: 'hello' }, 'in'],
    ]);
  });
});

describe('outstanding()', () => {
  it('is empty while messages wait that no consumer would take', async () => {
    const { broker, connect } = await startBroker();
    const peer = await subscribe(await connect(), QUEUE, { selector: 'urgent' });
    await send(peer, QUEUE, 'not urgent');
    await send(peer, '/queue/unread', '1');
    expect(broker.outstanding()).toEqual([]);
  });

  it('names each thing that is not at rest, until it is', async () => {
    const { broker, connect } = await startBroker();
    const peer = await subscribe(await connect(), QUEUE, { ack: 'client', 'prefetch-count': 1 });
    await send(peer, QUEUE, ['1', '2', '3']);
    await send(peer, '/queue/later', '', { 'x-delay': 60_000 });
    await peer.request('BEGIN', { transaction: 't' });
    const delayed = '/queue/later: a message delayed by 60000 ms';
    expect(broker.outstanding()).toEqual([
      '/queue/a: 1 unacknowledged',
      '/queue/a: 2 waiting for delivery',
      delayed,
      'transaction "t" is open',
    ]);

    peer.drop();
    await eventually(() => expect(broker.outstanding()).toEqual([delayed]));
  });
});
