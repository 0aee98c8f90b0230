import { randomBytes } from 'node:crypto';
import { connect as connectTcp } from 'node:net';
import { createSecureContext } from 'node:tls';
import { describe, expect, it } from '@jest/globals';
import type { StompConnectionOptions } from '../../../lib/engine/index.js';
import { certificates } from '../../support/index.js';
import {
  connect,
  failure,
  newQueue,
  next,
  nextEvent,
  proxyTo,
  startBroker,
} from './connections-and-brokers.js';

const { ca, server, otherName, client } = certificates();

async function expectToWork(options: StompConnectionOptions): Promise<void> {
  const connection = await connect(options);
  const subscription = await connection.subscribe(newQueue());
  const body = randomBytes(100_000);
  await connection.send(subscription.destination, body);
  expect((await next(subscription)).body.equals(body)).toBe(true);
}

describe('TLS', () => {
  it.each([
    { host: 'localhost', names: ['localhost'] },
    { host: '127.0.0.1', names: [] },
  ])('trusts a private CA, and sends $names as SNI for $host', async ({ host, names }) => {
    const seen: string[] = [];
    const { port } = await startBroker({
      tls: {
        ...server,
        SNICallback(name, answer) {
          seen.push(name);
          answer(null, createSecureContext(server));
        },
      },
    });
    await expectToWork({ url: `stomp+ssl://${host}:${port}`, tls: { ca } });
    expect(seen).toEqual(names);
  });

  it.each([
    ['an unknown CA', server, undefined, /certificate/],
    ['a certificate for another name', otherName, { ca }, /not in the cert's list|altnames/],
  ])('refuses %s, without trying again', async (_, pair, tls, reason) => {
    const proxy = await proxyTo((await startBroker({ tls: pair })).url);
    const error = await failure(connect({ url: proxy.url, tls }));
    expect(error.message).toMatch(reason);
    expect(error.message).toContain('TLS failed');
    expect(proxy.attempts).toBe(1);
  });

  it('presents a client certificate, and says so when one is missing', async () => {
    const { url } = await startBroker({ tls: { ...server, ca, requestCert: true } });
    await expectToWork({ url, tls: { ca, ...client } });
    expect((await failure(connect({ url, tls: { ca } }))).message).toMatch(/TLS failed.*client certificate/);
  });

  it('is set for each host by itself, as is the login', async () => {
    const untrusted = await startBroker({ tls: otherName });
    const plain = await startBroker({ authenticate: ({ login }) => login === 'second' });
    const url = [
      { url: untrusted.url, tls: { ca } },
      { url: plain.url, login: 'second' },
    ];
    expect((await connect({ url, login: 'shared' })).info?.endpoint).toBe(plain.url);
  });
});

describe('WebSocket', () => {
  it.each([false, true])('carries bytes, with TLS: %s', async (secure) => {
    const broker = await startBroker({ webSocket: true, tls: secure ? server : undefined });
    await expectToWork({ url: broker.webSocketUrl, tls: secure && { ca } });
  });

  it('verifies certificates', async () => {
    const broker = await startBroker({ webSocket: true, tls: otherName });
    const error = await failure(connect({ url: broker.webSocketUrl, tls: { ca } }));
    expect(error.message).toContain('TLS failed');
  });
});

describe("a stream of the user's", () => {
  it('is asked for anew for each session, by a URL without the login', async () => {
    const { port } = await startBroker();
    const proxy = await proxyTo(`stomp://127.0.0.1:${port}`);
    const asked: string[] = [];
    const connection = await connect({
      url: 'stomp://me:secret@127.0.0.1:' + proxy.port,
      createStream(url) {
        asked.push(url);
        return connectTcp(proxy.port, '127.0.0.1');
      },
    });
    proxy.cut();
    await nextEvent(connection, 'reconnect');
    await connection.send(newQueue());
    expect(asked).toEqual([proxy.url, proxy.url]);
  });

  it('is waited for no longer than connectTimeout', async () => {
    const createStream = () => new Promise<never>(() => undefined);
    const error = await failure(connect({ createStream, connectTimeout: 20, reconnect: false }));
    expect(error.message).toContain('within 20 ms');
  });
});
