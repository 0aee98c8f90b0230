import { describe, expect, it, jest } from '@jest/globals';
import type { StompBrokerLogin, StompError } from '../../../lib/broker/index.js';
import { VERSIONS } from '../../../lib/protocol/frame.js';
import { afterTest, deferred, eventually, RawPeer, type Headers } from '../../support/index.js';
import { bodies, expectRefusal, QUEUE, send, startBroker, subscribe } from './raw-sessions.js';

describe('the handshake', () => {
  it.each([
    ['CONNECT', undefined, '1.0'],
    ['CONNECT', '1.0,1.1,2.0', '1.1'],
    ['STOMP', '1.2,1.0', '1.2'],
  ])('answers %s with accept-version %s in %s', async (command, offered, version) => {
    const { broker } = await startBroker();
    const peer = await RawPeer.open(broker.port);
    peer.send(command, { 'accept-version': offered });
    expect((await peer.next('CONNECTED')).headers).toMatchObject({
      version,
      server: 'nestjs-stomp-broker',
      session: expect.stringMatching(/./),
    });
  });

  it('lists its versions when there is none in common', async () => {
    const { broker } = await startBroker({ versions: ['1.1', '1.2'] });
    const peer = await RawPeer.open(broker.port);
    peer.send('CONNECT');
    expect((await expectRefusal(peer, /Supported protocol versions/)).headers.version).toBe('1.1,1.2');
  });

  it.each([
    ['SEND\ndestination:/queue/a\n\n\0', /first frame must be CONNECT/],
    ['GET / HTTP/1.1\r\n', /Expected a STOMP command/],
    ['CONNECT\naccept-version:1.2\nheart-beat:often\n\n\0', /heart-beat header "often"/],
  ])('refuses %j', async (bytes, reason) => {
    const { broker } = await startBroker();
    const peer = await RawPeer.open(broker.port);
    peer.write(bytes);
    await expectRefusal(peer, reason);
    expect(broker.queues()).toEqual([]);
  });

  it('drops a connection that never sends CONNECT, and no other', async () => {
    const { broker, connect } = await startBroker();
    jest.useFakeTimers({ doNotFake: ['nextTick', 'performance'] });
    afterTest(() => jest.useRealTimers());
    const silent = await RawPeer.open(broker.port);
    const loggedIn = await connect();
    jest.advanceTimersByTime(10_000);
    await expectRefusal(silent, /No CONNECT frame/);
    await send(loggedIn, QUEUE, 'still here');
  });
});

describe('authentication', () => {
  const PIPELINED = 'CONNECT\naccept-version:1.2\n\n\0SEND\ndestination:/queue/a\\cb\nreceipt:r\n\n\0';

  it('gives the hook the login as it was written, and refuses in words that hide the passcode', async () => {
    const seen: StompBrokerLogin[] = [];
    const { broker } = await startBroker({
      authenticate: (login) => seen.push(login) > 0 && login.passcode === 'a:b\\c@%',
    });
    const logIn = (passcode: string) => RawPeer.connect(broker.url, { headers: { login: 'ann', passcode } });
    await logIn('a:b\\c@%');
    expect(seen).toEqual([{ login: 'ann', passcode: 'a:b\\c@%', vhost: '/' }]);
    await expect(logIn('guess')).rejects.toThrow(/: The login was refused for "ann"\.$/);
  });

  it('refuses when the hook throws, and tells only the operator why', async () => {
    const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
    afterTest(() => warn.mockRestore());
    const { connect } = await startBroker({ authenticate: () => Promise.reject(new Error('no database')) });
    await expect(connect()).rejects.toThrow(/login was refused for a client that gave none\.$/);
    expect(warn.mock.calls).toEqual([[expect.stringContaining('no database'), 'StompWarning']]);
  });

  it.each([true, false])('holds frames behind CONNECT until the hook gives %s', async (admitted) => {
    const [asked, verdict] = [deferred(), deferred<boolean>()];
    const { broker } = await startBroker({ authenticate: () => (asked.resolve(), verdict.promise) });
    const peer = await RawPeer.open(broker.port);
    peer.write(PIPELINED);
    await asked.promise;
    expect(broker.queues()).toEqual([]);

    verdict.resolve(admitted);
    await peer.next(admitted ? 'RECEIPT' : 'ERROR');
    expect(broker.queue('/queue/a:b').depth).toBe(admitted ? 1 : 0);
  });
});

describe('heart-beats', () => {
  it('are sent to a client that asks for them', async () => {
    const { broker } = await startBroker({ heartbeat: { outgoing: 10, incoming: 0 } });
    const peer = await RawPeer.connect(broker.url, { headers: { 'heart-beat': '10,10' } });
    expect(peer.frames[0]!.headers['heart-beat']).toBe('10,0');
    await eventually(() => expect(peer.heartbeats).toBeGreaterThan(5));
  });

  it('end a client that promised them and is silent', async () => {
    const { broker } = await startBroker({ heartbeat: { incoming: 10 } });
    const gone = deferred<StompError | undefined>();
    broker.on('disconnect', (_client, error) => gone.resolve(error));
    const peer = await RawPeer.connect(broker.url, { headers: { 'heart-beat': '10,0' } });
    await peer.closed;
    expect(await gone.promise).toMatchObject({ code: 'STOMP_TIMEOUT' });
  });
});

describe('a refused frame', () => {
  const to = { destination: QUEUE };

  it.each<[string, Headers, RegExp]>([
    ['PUBLISH', {}, /"PUBLISH" is not a command/],
    ['RECEIPT', { 'receipt-id': '1' }, /only a server sends/],
    ['CONNECT', {}, /already logged in/],
    ['SEND', {}, /needs the header destination/],
    ['SEND', { destination: '/topic/a.*' }, /wildcards are for subscriptions/],
    ['SEND', { ...to, transaction: 'other' }, /"other" is not open/],
    ['SEND', { ...to, 'x-delay': -1 }, /x-delay must be a whole number/],
    ['SEND', { ...to, expires: 'soon' }, /expires must be a whole number/],
    ['SUBSCRIBE', to, /needs the header id/],
    ['SUBSCRIBE', { ...to, id: 's' }, /"s" is already in use/],
    ['SUBSCRIBE', { ...to, id: 'n', ack: 'never' }, /ack mode "never"/],
    ['SUBSCRIBE', { ...to, id: 'n', 'prefetch-count': 1.5 }, /prefetch-count must be a whole number/],
    ['SUBSCRIBE', { ...to, id: 'n', selector: 'a =' }, /selector "a =" is malformed/],
    ['SUBSCRIBE', { ...to, id: 'n', group: 'g' }, /group is for topics/],
    ['SUBSCRIBE', { destination: '/topic/a', id: 'n', group: '' }, /group must not be empty/],
    ['UNSUBSCRIBE', { id: 'other' }, /no subscription "other"/],
    ['ACK', { id: 'unknown' }, /awaits no acknowledgement/],
    ['BEGIN', { transaction: 't' }, /"t" is already open/],
    ['ABORT', { transaction: 'other' }, /"other" is not open/],
  ])('%s %j gets an ERROR, and nothing after it is carried out', async (command, headers, reason) => {
    const { broker, connect } = await startBroker();
    const peer = await subscribe(await connect(), QUEUE);
    await peer.request('BEGIN', { transaction: 't' });
    peer.send(command, { ...headers, receipt: 'r' });
    peer.send('SEND', to, 'after');
    expect((await expectRefusal(peer, reason)).headers['receipt-id']).toBe('r');
    expect(broker.queues()).toEqual([]);
  });

  it.each(VERSIONS)('is receipted by its exact id in %s', async (version) => {
    const { connect } = await startBroker();
    const peer = await connect(version);
    peer.send('SEND', { destination: 'a:b', receipt: 'c:d\\e' });
    expect((await expectRefusal(peer, /"a:b"/)).headers['receipt-id']).toBe('c:d\\e');
  });
});

describe('STOMP 1.0', () => {
  it('subscribes without an id, with padded values, and unsubscribes by destination', async () => {
    const { broker, connect } = await startBroker();
    const peer = await connect('1.0');
    peer.write('SUBSCRIBE\ndestination: /queue/a\nack: client\n\nignored\0');
    await send(peer, QUEUE, '1');
    expect(await bodies(peer)).toEqual(['1']);
    expect((await peer.next('MESSAGE')).headers).not.toHaveProperty('subscription');

    await peer.request('UNSUBSCRIBE', { destination: QUEUE });
    expect(broker.queue(QUEUE)).toMatchObject({ depth: 1, consumers: 0 });
  });

  it('has no NACK', async () => {
    const { connect } = await startBroker();
    const nack = (await connect('1.0')).request('NACK', { 'message-id': '1' });
    await expect(nack).rejects.toThrow(/not a command of STOMP 1\.0/);
  });
});
