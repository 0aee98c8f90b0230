import { once } from 'node:events';
import { createServer } from 'node:net';
import { orderOf } from './payload.js';

/** A broker that costs next to nothing: it sends a prepared MESSAGE for each ACK, and keeps `window` in flight. */
export async function startReplayPeer({ total, window, size }) {
  const server = createServer({ noDelay: true }, (socket) => serve(socket, { total, window, size }));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { url: `stomp://127.0.0.1:${server.address().port}`, close: () => server.close() };
}

function serve(socket, { total, window, size }) {
  let frames;
  let sent = 0;
  const send = (wanted) => {
    const count = Math.min(wanted, total - sent, window);
    const from = sent % window;
    sent += count;
    if (count > 0) socket.write(frames.bytes.subarray(from * frames.size, (from + count) * frames.size));
  };

  socket.on('error', () => socket.destroy());
  socket.on('data', (chunk) => {
    if (frames) return send(countFrames(chunk));
    const text = chunk.toString();
    if (/^(?:CONNECT|STOMP)/.test(text)) socket.write('CONNECTED\nversion:1.2\nheart-beat:0,0\n\n\0');
    if (!text.includes('SUBSCRIBE')) return;
    const receipt = /\nreceipt:(.*)/.exec(text)?.[1];
    if (receipt) socket.write(`RECEIPT\nreceipt-id:${receipt}\n\n\0`);
    frames = prepare(/\nid:(.*)/.exec(text)[1], window * 2, size);
    send(window);
  });
}

/** With the headers that RabbitMQ sends. */
function prepare(subscription, count, size) {
  const body = JSON.stringify(orderOf(size));
  const frames = Array.from({ length: count }, (_, index) => {
    const id = `T_${subscription}@@session-Zx3kq9TfWm2pL7aVc0RbYg@@${100_000 + index}`;
    const head = `MESSAGE\nsubscription:${subscription}\ndestination:/queue/bench\nmessage-id:${id}\nredelivered:false`;
    return `${head}\nack:${id}\npersistent:true\ncontent-type:application/json\ncontent-length:${size}\n\n${body}\0\n`;
  });
  return { bytes: Buffer.from(frames.join('')), size: frames[0].length };
}

function countFrames(chunk) {
  let count = 0;
  for (let at = chunk.indexOf(0); at !== -1; at = chunk.indexOf(0, at + 1)) count++;
  return count;
}
