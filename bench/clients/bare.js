// A bare loop over a socket. It shows what the broker, the kernel and JSON allow.
import { randomUUID } from 'node:crypto';
import { BareSocket, header, jsonOf, lines } from './bare-socket.js';
import { requestHeaders, sendHeaders, subscribeHeaders } from './headers.js';

export async function client(job) {
  const socket = await BareSocket.open(job);
  const head = `SEND\n${lines(sendHeaders(job, job.patterns[0]))}`;
  if (job.isRequest) return { request: await requester(job, socket, head) };
  const sharesCommits = job.family === 'activemq' && job.inFlight > 1;
  const send = sharesCommits ? committer(socket) : (head, body) => socket.confirm(head, body);
  return {
    emit: (_pattern, data) =>
      send(`${head}persistent:true\nx-message-id:${randomUUID()}\n`, JSON.stringify(data)),
  };
}

export async function serve(job, handle) {
  const socket = await BareSocket.open(job);
  socket.onMessage = (frame) => {
    const reply = handle(jsonOf(frame));
    if (job.isRequest) {
      const route = {
        destination: header(frame, 'reply-to'),
        'content-type': 'application/json',
        'correlation-id': header(frame, 'correlation-id'),
      };
      socket.write(`SEND\n${lines(route)}\n${JSON.stringify(reply)}\0`);
    }
    socket.write(`ACK\nid:${header(frame, 'ack')}\n\n\0`);
  };
  await socket.confirm(`SUBSCRIBE\nid:0\n${lines(subscribeHeaders(job))}`);
}

/** The sends of one tick go in one transaction. It would not notice if one of them were refused. */
function committer(socket) {
  let committed;
  const commit = () => {
    committed = undefined;
    return socket.confirm('COMMIT\ntransaction:t\n');
  };
  return (head, body) => {
    if (!committed) socket.write('BEGIN\ntransaction:t\n\n\0');
    socket.write(`${head}transaction:t\n\n${body}\0`);
    return (committed ??= Promise.resolve().then(commit));
  };
}

async function requester(job, socket, head) {
  const {
    family,
    patterns: [pattern],
  } = job;
  const address = family === 'artemis' ? `${pattern}-replies` : '/temp-queue/replies';
  const pending = new Map();
  let requests = 0;
  socket.onMessage = (frame) => {
    const id = header(frame, 'correlation-id');
    pending.get(id)(jsonOf(frame));
    pending.delete(id);
  };
  // RabbitMQ subscribes by itself.
  if (family !== 'rabbitmq') await socket.confirm(`SUBSCRIBE\nid:0\ndestination:${address}\n`);
  return (_pattern, data) => {
    const id = `${++requests}`;
    const route = `reply-to:${address}\ncorrelation-id:${id}\n`;
    socket.write(`${head}${route}${lines(requestHeaders(job))}\n${JSON.stringify(data)}\0`);
    return new Promise((resolve) => pending.set(id, resolve));
  };
}
