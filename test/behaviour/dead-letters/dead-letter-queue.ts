import { readFileSync } from 'node:fs';
import { runCommand } from '../../../lib/dead-letters/command/run.js';
import { listDeadLetters, type StompListOptions } from '../../../lib/dead-letters/index.js';
import { StompConnection, type StompMessage, type StompSubscribeOptions } from '../../../lib/engine/index.js';
import { afterTest, PATIENCE, unique, type BrokerUnderTest } from '../../support/index.js';
import { startCommand, type CommandOptions } from '../../support/run-command.js';

/** A dead letter as the first release wrote it. */
export const RELEASED = JSON.parse(readFileSync('test/wire-format/messages.json', 'utf8'))['dead letter'];

export const LONG_AGO = '2020-01-02T03:04:05.000Z';

export interface Letter {
  id?: string;
  body?: string | Buffer;
  headers?: Record<string, string | undefined>;
}

export const numbered = (count: number) => Array.from({ length: count }, (_, n) => ({ id: `id-${n}` }));
export const idsOf = (letters: Letter[]) => letters.map(({ id }) => id);
export const messageIds = (messages: StompMessage[]) =>
  messages.map(({ headers }) => headers['x-message-id']);

/** A fresh queue with its dead-letter queue, and ways to fill and to empty them. */
export async function setUp(broker: BrokerUnderTest, name = unique('orders')) {
  const connection = { url: broker.url };
  const client = await StompConnection.connect(connection);
  afterTest(() => client.close());
  const origin = `/queue/${name}`;
  const queue = `${origin}.dlq`;

  async function bury(...letters: Letter[]) {
    const common = { ...RELEASED.headers, 'x-original-destination': origin, 'x-failed-at': LONG_AGO };
    await Promise.all(
      letters.map(({ id, body = RELEASED.body, headers }) =>
        client.send(queue, body, { headers: { ...common, 'x-message-id': id, ...headers } }),
      ),
    );
  }

  /** Takes all that is in a queue, without the code under test. A message of its own marks the end. */
  async function take(from: string, options?: StompSubscribeOptions) {
    const subscription = await client.subscribe(from, { ...options, ack: 'client-individual' });
    const marker = unique('end');
    await client.send(from, marker);
    const messages: StompMessage[] = [];
    for (;;) {
      const message = await subscription.receive({ timeout: PATIENCE });
      message.ack();
      if (message.body.toString() === marker) break;
      messages.push(message);
    }
    await subscription.unsubscribe();
    return messages;
  }

  async function list(options?: StompListOptions) {
    const letters = [];
    for await (const letter of listDeadLetters(queue, { connection, ...options })) letters.push(letter);
    return letters;
  }

  return { name, origin, queue, connection, client, bury, take, list };
}

/** Runs `stomp-dlq` in this process. */
export const run = (args: string[], options?: CommandOptions) =>
  startCommand(runCommand, args, options).result;
