import { Duplex } from 'node:stream';
import type { WebSocket } from 'ws';
import type { StompVersion } from '../protocol/frame.js';

/** Artemis closes the socket on a larger WebSocket frame. */
const MAX_FRAGMENT_BYTES = 64 * 1024;

/** The WebSocket subprotocols for these versions, best first. */
export function subprotocols(versions: readonly StompVersion[]): string[] {
  return versions
    .map((version) => `v${version.replace('.', '')}.stomp`)
    .sort()
    .reverse();
}

/** An open WebSocket as a byte stream. Each write is one message: text for a string, binary for a Buffer. */
export function webSocketStream(socket: WebSocket): Duplex {
  const stream = new Duplex({
    decodeStrings: false,
    read: () => socket.resume(),
    writev(writes: { chunk: string | Buffer }[], done) {
      writes.forEach(({ chunk }, index) =>
        send(socket, chunk, index === writes.length - 1 ? done : undefined),
      );
    },
    final(done) {
      socket.close(1000);
      done();
    },
    destroy(error, done) {
      socket.terminate();
      done(error);
    },
  });
  socket.on('message', (data) => stream.push(data) || socket.pause());
  socket.on('error', (error) => stream.destroy(error));
  socket.on('close', () => stream.push(null));
  return stream;
}

/** A long message goes in fragments. It stays one message, as some peers need for one STOMP frame. */
function send(socket: WebSocket, chunk: string | Buffer, done?: (error?: Error) => void): void {
  if (chunk.length * 3 <= MAX_FRAGMENT_BYTES) return socket.send(chunk, done);
  const binary = typeof chunk !== 'string';
  const bytes = binary ? chunk : Buffer.from(chunk);
  for (let start = 0; start < bytes.length; start += MAX_FRAGMENT_BYTES) {
    const fin = start + MAX_FRAGMENT_BYTES >= bytes.length;
    socket.send(bytes.subarray(start, start + MAX_FRAGMENT_BYTES), { binary, fin }, fin ? done : undefined);
  }
}
