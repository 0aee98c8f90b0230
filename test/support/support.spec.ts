// Other tests trust these helpers to fail when they should, and to inject the faults that they name.
import 'reflect-metadata';
import { once } from 'node:events';
import { connect, createServer } from 'node:tls';
import { describe, expect, it } from '@jest/globals';
import { Injectable } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import {
  afterTest,
  certificates,
  eventually,
  listen,
  RawPeer,
  ScriptedPeer,
  startProxy,
  useBroker,
} from './index.js';

describe('the Jest set-up', () => {
  it('keeps the decorator metadata that Nest injects by', async () => {
    @Injectable()
    class Clock {}
    @Injectable()
    class Alarm {
      constructor(readonly clock: Clock) {}
    }
    const module = await Test.createTestingModule({ providers: [Clock, Alarm] }).compile();
    expect(module.get(Alarm).clock).toBeInstanceOf(Clock);
  });
});

describe('eventually', () => {
  it('throws the last failure when time is up', async () => {
    await expect(eventually(() => Promise.reject(new Error('not yet')), 20)).rejects.toThrow('not yet');
  });
});

describe('a raw peer on a scripted peer', () => {
  it.each(['1.0', '1.1', '1.2'] as const)('exchanges frames in STOMP %s', async (version) => {
    const broker = await ScriptedPeer.start({ connected: { server: 'fake' } });
    const client = await RawPeer.connect(broker.url, { version });
    await client.request('SEND', { note: 'a:b\\c' }, 'a\0b');

    const session = await broker.nextSession();
    expect([client.version, session.version]).toEqual([version, version]);
    expect(client.frames[0]?.headers.server).toBe('fake');
    expect(await session.next('SEND')).toMatchObject({ headers: { note: 'a:b\\c' }, text: 'a\0b' });
  });

  it('reports a refusal, a silence and a close', async () => {
    const broker = await ScriptedPeer.start();
    const client = await RawPeer.connect(broker.url);
    broker.onFrame = (_frame, session) => {
      session.send('ERROR', { message: 'no room' });
      return true;
    };
    await expect(client.request('SEND')).rejects.toThrow('no room');
    await expect(client.next('RECEIPT', 20)).rejects.toThrow('none came in 20 ms');
    await broker.close();
    await expect(client.next()).rejects.toThrow('the connection closed');
  });
});

describe('useBroker', () => {
  const broker = useBroker('embedded');

  it('starts the embedded broker, and names a destination that it refuses', async () => {
    const peer = await RawPeer.connect(broker.url);
    await peer.request('SEND', { destination: '/queue/allowed' });
    await expect(peer.request('SEND', { destination: broker.forbidden() })).rejects.toThrow('was refused');
  });
});

describe('the proxy', () => {
  async function connectThroughProxy() {
    const broker = await ScriptedPeer.start();
    const proxy = await startProxy(broker.url);
    afterTest(() => proxy.close());
    return { proxy, client: await RawPeer.connect(proxy.url), session: await broker.nextSession() };
  }

  it('stalls one direction, and loses nothing on resuming', async () => {
    const { proxy, client, session } = await connectThroughProxy();
    proxy.stall('toClient');
    client.send('SEND', { receipt: 'r' });
    await session.next('SEND');
    await session.close();
    await expect(client.next('RECEIPT', 50)).rejects.toThrow('none came');

    proxy.resume();
    await client.next('RECEIPT');
    await client.closed;
    await eventually(() => expect(proxy.connections).toBe(0));
  });

  it('cuts both ends, and refuses new connections until told to accept', async () => {
    const { proxy, client, session } = await connectThroughProxy();
    proxy.refuse();
    proxy.cut();
    await Promise.all([client.closed, session.closed]);
    await expect(RawPeer.connect(proxy.url)).rejects.toThrow(/ECONNRESET|EPIPE|closed/);

    proxy.accept();
    await RawPeer.connect(proxy.url);
    expect(proxy).toMatchObject({ attempts: 3, connections: 1 });
  });
});

describe('certificates', () => {
  async function handshake(identity: 'server' | 'otherName') {
    const { ca, client, [identity]: pair } = certificates();
    const server = createServer({ ...pair, ca, requestCert: true }, (socket) => socket.end('welcome'));
    afterTest(() => server.close());
    const socket = connect({ ...client, ca, host: '127.0.0.1', port: await listen(server) });
    afterTest(() => socket.destroy());
    return String(await once(socket, 'data'));
  }

  it('let a client and a server verify each other', async () => {
    await expect(handshake('server')).resolves.toBe('welcome');
  });

  it('include one that is wrong only in its name', async () => {
    await expect(handshake('otherName')).rejects.toMatchObject({ code: 'ERR_TLS_CERT_ALTNAME_INVALID' });
  });
});
