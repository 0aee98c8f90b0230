import { once } from 'node:events';
import { connect as connectTls } from 'node:tls';
import { describe, expect, it } from '@jest/globals';
import { WebSocket, type ClientOptions } from 'ws';
import { StompBroker, type StompBrokerOptions } from '../../../lib/broker/index.js';
import { afterTest, certificates, eventually, freePort, RawPeer } from '../../support/index.js';
import { QUEUE, send, startBroker, subscribe } from './raw-sessions.js';

const CONNECT = 'CONNECT\naccept-version:1.2\nhost:/\n\n\0';

async function openWebSocket(url: string, options?: ClientOptions) {
  const socket = new WebSocket(url, ['v10.stomp', 'v12.stomp'], options);
  afterTest(() => socket.terminate());
  const received: { text: string; isBinary: boolean }[] = [];
  socket.on('message', (data, isBinary) => received.push({ text: String(data), isBinary }));
  await once(socket, 'open');
  socket.send(CONNECT);
  await eventually(() => expect(received[0]?.text).toMatch(/^CONNECTED\n/));
  return { socket, received };
}

describe('starting', () => {
  it('listens on loopback only, and without WebSocket', async () => {
    const { broker } = await startBroker();
    expect([broker.url, broker.webSocketUrl]).toEqual([`stomp://127.0.0.1:${broker.port}`, undefined]);
  });

  it.each<[unknown, RegExp]>([
    [{ port: 70_000 }, /"port" must be a whole number from 0 to 65535/],
    [{ maxMemroy: 1 }, /"maxMemroy" is unknown: use "maxMemory"/],
    [{ versions: ['2.0'] }, /"versions\[0\]" must be one of/],
    [{ heartbeat: { outgoing: -1 } }, /"heartbeat.outgoing"/],
    [{ authenticate: true }, /"authenticate" must be a function/],
    [{ tls: {} }, /"tls" needs "key" and "cert"/],
    [{ tls: { key: 'no', cert: 'no' } }, /"tls" cannot be used/],
  ])('rejects the options %j', async (options, message) => {
    await expect(startBroker(options as StompBrokerOptions)).rejects.toMatchObject({
      code: 'STOMP_INVALID_OPTION',
      message: expect.stringMatching(message),
    });
  });

  it('names a port that is in use, and gives back the one that it had bound', async () => {
    const { broker } = await startBroker();
    const port = await freePort();
    await expect(StompBroker.start({ port, webSocket: { port: broker.port } })).rejects.toThrow(
      `127.0.0.1:${broker.port}: the port is in use`,
    );
    expect((await startBroker({ port })).broker.port).toBe(port);
  });
});

describe('TLS', () => {
  it('serves a client that trusts the CA, also after one that spoke plain STOMP', async () => {
    const { ca, server } = certificates();
    const { broker, connect } = await startBroker({ tls: server });
    expect(broker.url).toBe(`stomp+ssl://127.0.0.1:${broker.port}`);
    await expect(connect()).rejects.toThrow(/closed/);

    const socket = connectTls({ host: '127.0.0.1', port: broker.port, ca });
    afterTest(() => socket.destroy());
    socket.write(CONNECT);
    expect(String(await once(socket, 'data'))).toMatch(/^CONNECTED\n/);
  });

  it('covers the WebSocket listener too', async () => {
    const { ca, server } = certificates();
    const { broker } = await startBroker({ tls: server, webSocket: true });
    expect(broker.webSocketUrl).toMatch(/^wss:/);
    await openWebSocket(broker.webSocketUrl!, { ca });
  });
});

describe('WebSocket', () => {
  it('shares queues with TCP, and sends each frame as one message: text where it can', async () => {
    const { broker, connect } = await startBroker({ webSocket: true });
    const producer = await connect();
    await send(producer, QUEUE, '€1');
    await producer.request('SEND', { destination: QUEUE }, Buffer.of(0xff));

    const { socket, received } = await openWebSocket(`${broker.webSocketUrl}/any/path`);
    socket.send(`SUBSCRIBE\nid:s\ndestination:${QUEUE}\n\n\0`);
    await eventually(() => expect(received).toHaveLength(3));
    expect(socket.protocol).toBe('v12.stomp');
    expect(received.slice(1)).toEqual([
      { text: expect.stringMatching(/^MESSAGE\n.*\n\n€1\0$/s), isBinary: false },
      { text: expect.stringMatching(/^MESSAGE\n/), isBinary: true },
    ]);
  });

  it('sends the ERROR before it closes', async () => {
    const { broker } = await startBroker({ webSocket: true, maxFrameSize: 100 });
    const { socket, received } = await openWebSocket(broker.webSocketUrl!);
    socket.send(`SEND\ndestination:${QUEUE}\n\n${'x'.repeat(100)}\0`);
    await once(socket, 'close');
    expect(received[1]?.text).toMatch(/^ERROR\n.*maxFrameSize/);
  });

  it('tells a plain HTTP client what the port is for', async () => {
    const { broker } = await startBroker({ webSocket: true });
    const response = await fetch(broker.webSocketUrl!.replace('ws:', 'http:'));
    expect([response.status, await response.text()]).toEqual([426, expect.stringContaining('STOMP')]);
  });
});

describe('close()', () => {
  it('ends every connection, frees the port, and may be called again', async () => {
    const { broker, connect } = await startBroker({ webSocket: true });
    const beforeLogin = await RawPeer.open(broker.port);
    const beforeUpgrade = await RawPeer.open(Number(new URL(broker.webSocketUrl!).port));
    const loggedIn = await connect();
    const { socket } = await openWebSocket(broker.webSocketUrl!);
    const closes = [beforeLogin.closed, beforeUpgrade.closed, loggedIn.closed, once(socket, 'close')];

    await Promise.all([broker.close(), broker.close(), ...closes]);
    expect((await startBroker({ port: broker.port })).broker.url).toBe(broker.url);
  });

  it("does not hand one client's unacknowledged messages to the next", async () => {
    const { broker, connect } = await startBroker();
    await send(await subscribe(await connect(), QUEUE, { ack: 'client' }), QUEUE, '1');
    await subscribe(await connect(), QUEUE);
    await broker.close();
    expect(broker.queue(QUEUE)).toMatchObject({ depth: 1, consumers: 0 });
  });

  it('does not wait for ever for a client that does not read', async () => {
    const { broker, connect } = await startBroker();
    const stuck = await subscribe(await connect(), QUEUE);
    stuck.pause();
    await send(await connect(), QUEUE, 'x'.repeat(16 * 1024 * 1024));
    await broker.close();
    expect(broker.queue(QUEUE).consumers).toBe(0);
  });
});
