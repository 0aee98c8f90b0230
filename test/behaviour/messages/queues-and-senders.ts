import { connect as connectAmqp, type Options } from 'amqplib';
import { StompConnection, type StompConnectionOptions } from '../../../lib/engine/index.js';
import { StompRecordBuilder, type StompHandlerOptions, type StompOptions } from '../../../lib/index.js';
import { contents } from '../../integration/engine/connections-and-brokers.js';
import { afterTest, PATIENCE, RawPeer, unique, type BrokerUnderTest } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import { emit, onEvent } from '../operations/recording-handlers.js';

export type TextHeaders = Record<string, string>;
type Work = Parameters<typeof onEvent>[2];

export const MIB = 1024 * 1024;
export const newQueue = () => `/queue/${unique('messages')}`;

export const manyHeaders = (count: number, value = 'v'): TextHeaders =>
  Object.fromEntries(Array.from({ length: count }, (_, number) => [`h${number}`, value]));

export async function connectTo(broker: BrokerUnderTest, options: StompConnectionOptions = {}) {
  const connection = await StompConnection.connect({ url: broker.url, ...options });
  afterTest(() => connection.close());
  return connection;
}

/** Empties a queue that has no consumer, and gives the texts. */
export async function leftIn(broker: BrokerUnderTest, queue: string): Promise<string[]> {
  return contents(await connectTo(broker), queue);
}

/** An application with one event handler that is tried once, its dead letters, and what went wrong on the wire. */
export async function serveQueue(
  broker: BrokerUnderTest,
  work?: Work,
  extras: StompHandlerOptions = {},
  options: StompOptions = {},
) {
  const queue = newQueue();
  const handler = onEvent(queue, extras, work);
  const deadLetters = await (await connectTo(broker)).subscribe(`${queue}.dlq`);
  const { app, server, client, log } = await startApp(
    { url: broker.url, retry: { attempts: 1 }, ...options },
    { controllers: [handler] },
  );
  const mishaps: string[] = [];
  const note = (error: Error) => void mishaps.push(error.message);
  server.on('disconnect', note);
  server.on('brokerError', note);
  client.on('disconnect', note);
  client.on('brokerError', note);
  return {
    queue,
    handler,
    client,
    log,
    /** Lost connections, and ERROR frames. */
    mishaps,
    deadLetters,
    close: () => app.close(),
    nextDeadLetter: () => deadLetters.receive({ timeout: PATIENCE }),
    emit: (data: unknown, headers: TextHeaders = {}) =>
      emit(client, queue, new StompRecordBuilder(data).setHeaders(headers).build()),
  };
}

const ESCAPES: TextHeaders = { '\\': '\\\\', '\n': '\\n', '\r': '\\r', ':': '\\c' };
const escaped = (text: string) => text.replace(/[\\\n\r:]/g, (character) => ESCAPES[character]!);

/** Header lines as a careless client writes them: with escapes, but with whatever else they hold. */
export const linesOf = (headers: TextHeaders) =>
  Object.entries(headers)
    .map(([name, value]) => `${escaped(name)}:${escaped(value)}\n`)
    .join('');

/** Sends with header lines exactly as given, on a connection of its own. Rejects if the broker does not confirm. */
export async function sendLines(
  broker: BrokerUnderTest,
  queue: string,
  lines: string,
  body: string | Buffer,
) {
  const peer = await RawPeer.connect(broker.url);
  const type = broker.traits.hasRoutingTypes ? 'destination-type:ANYCAST\n' : '';
  const own = `destination:${queue}\n${type}persistent:true\nreceipt:sent\ncontent-length:${Buffer.byteLength(body)}\n`;
  peer.write(Buffer.concat([Buffer.from(`SEND\n${own}${lines}\n`), Buffer.from(body), Buffer.alloc(1)]));
  try {
    const { command, headers } = await peer.next();
    if (command !== 'RECEIPT') throw new Error(`The broker refused the message: ${headers.message}`);
  } finally {
    peer.drop();
  }
}

/** Publishes to the queue behind a `/queue/` destination. The function rejects if the broker does not confirm. */
export async function amqpSender(broker: BrokerUnderTest) {
  const connection = await connectAmqp(await broker.urlOf('amqp'));
  connection.on('error', () => undefined);
  afterTest(() => connection.close().catch(() => undefined));
  return async (queue: string, body: string | Buffer, options: Options.Publish = {}) => {
    const channel = await connection.createConfirmChannel();
    channel.on('error', () => undefined);
    try {
      channel.sendToQueue(queue.slice('/queue/'.length), Buffer.from(body), { persistent: true, ...options });
      await channel.waitForConfirms();
    } finally {
      await channel.close().catch(() => undefined);
    }
  };
}
