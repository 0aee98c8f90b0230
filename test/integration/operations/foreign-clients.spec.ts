import { once } from 'node:events';
import { createRequire } from 'node:module';
import { promisify } from 'node:util';
import { describe, expect, it } from '@jest/globals';
import { Client } from '@stomp/stompjs';
import { WebSocket } from 'ws';
import { StompBroker } from '../../../lib/broker/index.js';
import { ask, onRequest } from '../../behaviour/operations/recording-handlers.js';
import { Inbox } from '../../support/inbox.js';
import { afterTest, eventually } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';

type Headers = Record<string, string>;

interface Received {
  readonly headers: Headers;
  readonly body: string;
  ack(): void;
  nack(): void;
}

/** What both libraries can do, each through its own API. */
interface ForeignClient {
  send(destination: string, body: string, headers?: Headers): void;
  subscribe(destination: string, listener: (message: Received) => void): void;
  sendInTransaction(destination: string, body: string, ending: 'commit' | 'abort'): void;
}

async function stompjs(broker: StompBroker): Promise<ForeignClient> {
  const client = new Client({ webSocketFactory: () => new WebSocket(broker.webSocketUrl!, ['v12.stomp']) });
  afterTest(() => client.deactivate());
  await new Promise((resolve) => Object.assign(client, { onConnect: resolve }).activate());
  return {
    send: (destination, body, headers) => client.publish({ destination, body, headers }),
    subscribe: (destination, listener) =>
      client.subscribe(destination, listener, { ack: 'client-individual' }),
    sendInTransaction(destination, body, ending) {
      const transaction = client.begin();
      client.publish({ destination, body, headers: { transaction: transaction.id } });
      transaction[ending]();
    },
  };
}

async function stompit({ port }: StompBroker): Promise<ForeignClient> {
  const client = createRequire(import.meta.url)('stompit').connect({ host: '127.0.0.1', port });
  await once(client, 'connect');
  afterTest(() => promisify(client.disconnect).call(client));
  return {
    send: (destination, body, headers) => client.send({ destination, ...headers }).end(body),
    subscribe: (destination, listener) =>
      client.subscribe({ destination, ack: 'client-individual' }, (error: unknown, message: any) => {
        if (error) return;
        message.readString('utf-8', (_: unknown, body: string) =>
          listener({
            headers: message.headers,
            body,
            ack: () => client.ack(message),
            nack: () => client.nack(message),
          }),
        );
      }),
    sendInTransaction(destination, body, ending) {
      const transaction = client.begin();
      transaction.send({ destination }).end(body);
      transaction[ending]();
    },
  };
}

describe.each([
  ['@stomp/stompjs', stompjs],
  ['stompit', stompit],
])('%s', (_, connect) => {
  async function start() {
    const broker = await StompBroker.start({ port: 0, webSocket: { port: 0 } });
    afterTest(() => broker.close());
    const client = await connect(broker);
    const subscribe = (destination: string) => {
      const inbox = new Inbox<Received>(({ body }) => body);
      client.subscribe(destination, (message) => inbox.put(message));
      return () => inbox.take(`a message of ${destination}`);
    };
    return { broker, client, subscribe };
  }

  it('sends, subscribes, nacks and acks', async () => {
    const { broker, client, subscribe } = await start();
    const next = subscribe('/queue/a');
    client.send('/queue/a', 'café 😀', { note: 'a:b\\d' });

    const first = await next();
    expect([first.body, first.headers.note]).toEqual(['café 😀', 'a:b\\d']);
    first.nack();
    (await next()).ack();

    await eventually(() => expect(broker.queue('/queue/a')).toMatchObject({ depth: 0, unacknowledged: 0 }));
  });

  it('commits and aborts', async () => {
    const { client, subscribe } = await start();
    const next = subscribe('/queue/a');
    client.sendInTransaction('/queue/a', 'aborted', 'abort');
    client.sendInTransaction('/queue/a', 'committed', 'commit');
    expect((await next()).body).toBe('committed');
  });

  it('asks a Nest handler, and answers a Nest client', async () => {
    const { broker, client, subscribe } = await start();
    const controllers = [onRequest('double', ({ n }) => ({ n: n * 2 }))];
    const nest = await startApp({ url: broker.url }, { controllers });

    const nextReply = subscribe('/temp-queue/replies');
    client.send('/queue/double', '{"n":21}', { 'reply-to': '/temp-queue/replies', 'correlation-id': 'c1' });
    const reply = await nextReply();
    expect([reply.body, reply.headers['correlation-id']]).toEqual(['{"n":42}', 'c1']);

    const answer = ask(nest.client, 'echo', { n: 1 });
    const { headers, body } = await subscribe('/queue/echo')();
    client.send(headers['reply-to']!, body, { 'correlation-id': headers['correlation-id']! });
    expect(await answer).toEqual({ n: 1 });
  });
});
