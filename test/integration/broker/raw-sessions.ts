import { expect } from '@jest/globals';
import { StompBroker, type StompBrokerOptions } from '../../../lib/broker/index.js';
import type { StompVersion } from '../../../lib/protocol/frame.js';
import { ackHeaders } from '../../../lib/protocol/negotiation.js';
import { afterTest, RawPeer, type Frame, type Headers } from '../../support/index.js';

export const QUEUE = '/queue/a';

/** A broker of the test's own, and a way to connect to it. */
export async function startBroker(options: StompBrokerOptions = {}) {
  const broker = await StompBroker.start({ port: 0, ...options });
  afterTest(() => broker.close());
  const connect = (version?: StompVersion) => RawPeer.connect(broker.url, { version });
  return { broker, connect };
}

export async function send(peer: RawPeer, destination: string, bodies: string | string[], headers?: Headers) {
  for (const body of [bodies].flat()) await peer.request('SEND', { destination, ...headers }, body);
}

/** The id is `s` unless `headers` gives another. */
export async function subscribe(peer: RawPeer, destination: string, headers?: Headers): Promise<RawPeer> {
  await peer.request('SUBSCRIBE', { id: 's', destination, ...headers });
  return peer;
}

export function settle(peer: RawPeer, command: 'ACK' | 'NACK', message: Frame, headers?: Headers) {
  return peer.request(command, { ...ackHeaders(peer.version, message.headers), ...headers });
}

/** Every MESSAGE so far. The broker writes in order, so after a round trip none is still on its way. */
export async function messages(peer: RawPeer): Promise<Frame[]> {
  await peer.request('BEGIN', { transaction: 'round-trip' });
  await peer.request('ABORT', { transaction: 'round-trip' });
  return peer.frames.filter(({ command }) => command === 'MESSAGE');
}

export async function bodies(peer: RawPeer): Promise<string[]> {
  return (await messages(peer)).map(({ text }) => text);
}

/** Expects an ERROR that gives `reason` as the last frame, and then the end of the connection. */
export async function expectRefusal(peer: RawPeer, reason: RegExp): Promise<Frame> {
  const error = await peer.next('ERROR');
  expect(error.headers.message).toMatch(reason);
  await peer.closed;
  expect(peer.frames.at(-1)).toBe(error);
  return error;
}
