import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, it } from '@jest/globals';
import { encodeFrame, StompFrameParser, validateFrame, type StompFrame } from '../../../lib/engine/index.js';
import { eventually } from '../../support/index.js';
import {
  commands,
  failure,
  INDIVIDUAL,
  next,
  nextEvent,
  numbers,
  record,
  scripted,
  take,
  texts,
} from './connections-and-brokers.js';

const M = 'MESSAGE\nsubscription:s\nmessage-id:1\ndestination:/queue/a\n';

async function subscribed(version = '1.2') {
  const { connection, session } = await scripted({ connected: { version } });
  const subscription = await connection.subscribe('/queue/a', { ...INDIVIDUAL, id: 's' });
  return { connection, session, subscription };
}

describe('frames from a socket', () => {
  it('reads a message that is cut at any offset', async () => {
    const { session, subscription } = await subscribed();
    const bytes = Buffer.from(`${M}note:€\n\nhel€lo\0`);
    for (let cut = 1; cut < bytes.length; cut++) {
      session.write(bytes.subarray(0, cut));
      await nextTurn();
      await nextTurn();
      session.write(bytes.subarray(cut));
      const message = await next(subscription);
      expect([message.headers.note, message.text()]).toEqual(['€', 'hel€lo']);
    }
  });

  it.each(['', '\n', '\r\n\n'])('reads counted frames with %j between them', async (between) => {
    const { session, subscription } = await subscribed();
    session.write(`${M}content-length:3\n\na\0b\0${between}${M}content-length:1\n\nc\0`);
    expect(texts(await take(subscription, 2))).toEqual(['a\0b', 'c']);
  });

  it('reads CRLF line ends, also in a heart-beat that is cut in two', async () => {
    const { connection, session } = await scripted({
      onFrame({ command }, session) {
        if (command === 'CONNECT') session.write('CONNECTED\r\nversion:1.2\r\nsession:a\\cb\r\n\r\n\0\r');
        return command === 'CONNECT';
      },
    });
    expect(connection.info).toMatchObject({ version: '1.2', session: 'a\\cb' });
    session.write('\n');
    await eventually(() => expect(connection.info?.heartbeat.received).toBe(1));
  });

  it.each([
    { version: '1.0', values: ['a\\cb', 'a\\\\cb'] },
    { version: '1.1', values: ['a:b', 'a\\cb'] },
    { version: '1.2', values: ['a:b', 'a\\cb'] },
  ])('unescapes headers as STOMP $version does', async ({ version, values }) => {
    const { session, subscription } = await subscribed(version);
    session.write(`${M}x:a\\cb\ny:a\\\\cb\n\n\0`);
    const { headers } = await next(subscription);
    expect([headers.x, headers.y]).toEqual(values);
  });

  it('routes a 1.0 message that names no subscription by its destination', async () => {
    const { session, subscription } = await subscribed('1.0');
    session.send('MESSAGE', { destination: '/queue/a', 'message-id': 1 }, 'routed');
    expect((await next(subscription)).text()).toBe('routed');
  });

  it.each([
    ['a header line that never ends', `${M}endless:${'x'.repeat(2 ** 20)}`, 'exceed the limit'],
    ['bytes that are not STOMP', 'HTTP/1.1 400\r\n', 'Expected a STOMP command'],
    ['a frame that only clients send', 'SEND\n\n\0', 'unexpected SEND'],
  ])('starts a new session after %s', async (_, bytes, reason) => {
    const { connection, session } = await subscribed();
    const losses = record(connection, 'disconnect');
    session.write(bytes);
    await nextEvent(connection, 'reconnect');
    expect(losses).toMatchObject([{ message: expect.stringContaining(reason) }]);
  });
});

describe('frames to a socket', () => {
  it.each([
    { version: '1.0', names: { 'message-id': 'm1' } },
    { version: '1.1', names: { 'message-id': 'm1', subscription: 's' } },
    { version: '1.2', names: { id: 'k9' } },
  ])('names a message in an ACK as STOMP $version does', async ({ version, names }) => {
    const { session, subscription } = await subscribed(version);
    session.send('MESSAGE', { subscription: 's', 'message-id': 'm1', ack: 'k9' });
    (await next(subscription)).ack();
    expect((await session.next('ACK')).headers).toEqual(names);
  });

  it.each([
    { shared: undefined, own: undefined, body: '€1', length: '4' },
    { shared: false, own: undefined, body: '€1', length: undefined },
    { shared: false, own: true, body: '€1', length: '4' },
    { shared: true, own: false, body: '€1', length: undefined },
    { shared: false, own: false, body: 'a\0b', length: '3' },
  ])('writes content-length as asked: %j', async ({ shared, own, body, length }) => {
    const { connection, session } = await scripted({}, { contentLength: shared });
    await connection.send('/queue/a', body, { contentLength: own });
    const { headers, text } = await session.next('SEND');
    expect([headers['content-length'], text]).toEqual([length, body]);
  });

  it('lets no header change the frame', async () => {
    const { connection, session } = await scripted();
    const headers = { ['__proto__']: 'text', note: 'a\r\n\nb' };
    await connection.send('/queue/a', '', { headers });
    expect(Object.entries((await session.next('SEND')).headers)).toEqual(
      expect.arrayContaining(Object.entries(headers)),
    );

    for (const [name, value] of Object.entries({ destination: '/queue/b', receipt: 'r', nul: 'a\0' })) {
      const error = await failure(connection.send('/queue/a', '', { headers: { [name]: value } }));
      expect(error).toMatchObject({ code: 'STOMP_INVALID_MESSAGE', message: expect.stringContaining(name) });
    }
    await connection.close();
    expect(commands(session)).toEqual(['SEND', 'DISCONNECT']);
  });

  it('adds extra headers to every kind of frame', async () => {
    const headers = { extra: 'yes' };
    const { connection, session } = await scripted({}, { connectHeaders: headers, connectCommand: 'STOMP' });
    const subscription = await connection.subscribe('/queue/a', { ...INDIVIDUAL, id: 's', headers });
    session.write(`${M}\n\0`.repeat(2));
    (await next(subscription)).ack({ headers });
    (await next(subscription)).nack({ headers });
    await connection.send('/queue/a', '', { headers });
    await connection.begin({ headers }).commit({ headers });
    await connection.begin({ headers }).abort({ headers });
    await subscription.unsubscribe({ headers });
    await connection.close({ headers });

    const marked = session.frames.filter((frame) => frame.headers.extra === 'yes');
    expect(marked.map(({ command }) => command).join(' ')).toBe(
      'STOMP SUBSCRIBE ACK NACK SEND BEGIN COMMIT BEGIN ABORT UNSUBSCRIBE DISCONNECT',
    );
    session.frames.forEach((frame) => validateFrame(frame));
  });

  it.each([
    ['an object', { id: 1 }],
    ['16-bit numbers, which would be cut to bytes', new Uint16Array([1000])],
  ])('refuses as a body %s', async (_, body) => {
    const { connection } = await scripted();
    expect((await failure(connection.send('/queue/a', body as never))).code).toBe('STOMP_INVALID_MESSAGE');
  });

  it('sends bytes as they were at the call', async () => {
    const { connection, session } = await scripted();
    const reused = Buffer.alloc(1);
    await Promise.all(numbers(3).map((text) => connection.send('/queue/a', reused.fill(text))));
    expect(session.frames.slice(1).map(({ text }) => text)).toEqual(numbers(3));
  });
});

describe('the frame-level exports', () => {
  it('encode, parse and validate without a connection', () => {
    const frames: StompFrame[] = [];
    const parser = new StompFrameParser({ onFrame: (frame) => frames.push(frame) });
    parser.push(encodeFrame({ command: 'SEND', headers: { note: 'a:b' }, body: 'hello' }));
    expect(frames).toEqual([{ command: 'SEND', headers: { note: 'a:b' }, body: Buffer.from('hello') }]);
    expect(() => validateFrame(frames[0]!)).toThrow('needs the header destination');
  });
});
