import { messageIdOf, type StompMessage } from '../engine/internal.js';
import { bodyAsJson, countOf } from '../terminal/formats.js';
import type { Client } from './client.js';

const PREFETCH = 1000;

/** Prints the messages of a topic, through a subscription of its own that ends with the command. */
export async function tail({ command, terminal, connection }: Client): Promise<void> {
  const { destination, limit, json } = command;
  const { signal } = terminal;
  connection.on('disconnect', (error) =>
    terminal.tell(`Messages are missed until it reconnects. ${error.message}`),
  );
  connection.on('reconnect', () => terminal.tell('Reconnected.'));
  const options = { ack: 'client-individual', prefetch: PREFETCH, signal } as const;
  const subscription = await connection.subscribe(destination, options);
  terminal.tell(`Watching ${destination}. Press Ctrl-C to stop.`);

  for (let count = 0; count < limit; count++) {
    const message = await subscription.receive({ signal });
    terminal.print(json ? asJson(message) : asText(message));
    await terminal.drained();
    message.ack();
  }
}

function asText(message: StompMessage): string {
  let body;
  try {
    body = message.text();
  } catch {
    body = `(${countOf(message.body.length, 'byte')}, not text)`;
  }
  return `${new Date().toISOString()}  ${message.destination}  ${body}`;
}

function asJson(message: StompMessage): string {
  const { destination, headers, body } = message;
  return JSON.stringify({
    id: messageIdOf(message),
    destination,
    headers,
    size: body.length,
    ...bodyAsJson(body),
  });
}
