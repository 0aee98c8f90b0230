import { once } from 'node:events';
import { connect as connectTcp, isIP, type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { connect as connectTls } from 'node:tls';
import type { ClientOptions } from 'ws';
import { subprotocols, webSocketStream } from '../../socket/websocket.js';
import type { Endpoint } from '../config/endpoints.js';
import type { Settings } from '../config/settings.js';

const READ_BYTES = 64 * 1024;
const TLS_FAULT = /^ERR_(?:SSL|TLS|OSSL)|CERT|^UNABLE_TO_|^EPROTO$/;

const usedStreams = new WeakSet<Duplex>();

export function isTlsFault(error: unknown): boolean {
  return TLS_FAULT.test(String((error as { code?: unknown } | undefined)?.code));
}

/** Opens the byte stream to a broker. If `signal` aborts first, nothing stays open. */
export async function dial(endpoint: Endpoint, settings: Settings, signal: AbortSignal): Promise<Duplex> {
  signal.throwIfAborted();
  if (settings.createStream) {
    const stream = await settings.createStream(endpoint.label);
    // A probe would log in on the stream of a running session, and then end it.
    if (usedStreams.has(stream)) throw new Error('"createStream" gave a stream that has been used before');
    usedStreams.add(stream);
    if (signal.aborted) stream.destroy();
    return stream;
  }
  const { host, port, tls, webSocketUrl } = endpoint;
  if (webSocketUrl) return dialWebSocket(webSocketUrl, endpoint, settings, signal);

  // Node sends no SNI unless it is given a name, and an address must not be one.
  const servername = isIP(host) ? undefined : host;
  const socket = tls ? connectTls({ servername, ...tls, host, port }) : connectPlain(host, port);
  try {
    await once(socket, tls ? 'secureConnect' : 'connect', { signal });
  } catch (error) {
    socket.destroy();
    throw error;
  }
  return socket.setNoDelay(true).setKeepAlive(true, 30_000);
}

/** By default Node allocates 64 KiB for each read, and goes on reading when paused. With `onread` it does neither. */
function connectPlain(host: string, port: number): Socket {
  const buffer = Buffer.allocUnsafeSlow(READ_BYTES);
  const callback = (length: number): boolean => {
    socket.emit('data', Buffer.from(buffer.subarray(0, length)));
    return true;
  };
  const socket = connectTcp({ host, port, onread: { buffer, callback } });
  return socket;
}

async function dialWebSocket(
  url: string,
  { tls }: Endpoint,
  { versions, maxFrameSize }: Settings,
  signal: AbortSignal,
): Promise<Duplex> {
  const { WebSocket } = await import('ws');
  const socket = new WebSocket(url, subprotocols(versions), {
    ...(tls as ClientOptions),
    // Roomy, so that a frame somewhat past the limit is skipped by the parser and does not end the session.
    maxPayload: Math.min(Math.max(maxFrameSize * 2, 128 * 1024 * 1024), 2 ** 31 - 1),
    perMessageDeflate: false,
    // RabbitMQ puts binary bodies into text messages too.
    skipUTF8Validation: true,
  });
  try {
    await once(socket, 'open', { signal });
  } catch (error) {
    socket.on('error', () => undefined).terminate();
    throw error;
  }
  return webSocketStream(socket);
}
