import { Duplex } from 'node:stream';
import type { WebSocket } from 'ws';
import type { StompVersion } from '../protocol/frame.js';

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
        socket.send(chunk, index === writes.length - 1 ? done : undefined),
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
