import { aborted, onAbort } from '../common/waiting.js';
import { writeJson } from '../messaging/json.js';
import { Requests } from '../messaging/requests.js';
import { StompError } from '../protocol/error.js';
import { bodyAsJson } from '../terminal/formats.js';
import type { Body } from './bodies.js';
import type { Client } from './client.js';

/** Makes one request at a time, and prints each value of its reply as it arrives. Stops at the first failure. */
export async function send(client: Client, bodies: Iterable<Body> | AsyncIterable<Body>): Promise<void> {
  const { command, terminal, connection, codec } = client;
  const connections = { forRequest: () => connection, noteRequest: () => {} };
  const requests = new Requests(codec, undefined, connections, command.timeout);
  connection.on('disconnect', (error) => requests.failSentOn(connection, error));

  for await (const { record, line } of bodies) {
    let [cancel, stopListening] = [(): void => {}, (): void => {}];
    await new Promise<void>((resolve, reject) => {
      stopListening = onAbort(terminal.signal, (signal) => reject(aborted('the reply', signal)));
      if (terminal.signal.aborted) return;
      cancel = requests.start({ pattern: command.pattern, data: record }, ({ err, response, isDisposed }) => {
        if (err) reject(failureOf(err, line));
        else if (isDisposed) resolve();
        else printValue(client, response);
      });
    }).finally(() => {
      stopListening();
      cancel();
    });
    await terminal.drained();
  }
}

function printValue({ command, terminal }: Client, value: unknown): void {
  if (typeof value === 'string' && !command.json) return terminal.printLines(value);
  const json = writeJson(Buffer.isBuffer(value) ? bodyAsJson(value) : value);
  if (json !== undefined || command.json) terminal.print(json ?? 'null');
}

function failureOf(error: unknown, line: number | undefined): StompError {
  const place = line === undefined ? '' : `The request on line ${line} has failed. `;
  if (!(error instanceof StompError))
    return new StompError('STOMP_HANDLER_FAILED', `${place}The reply is an error: ${writeJson(error)}`);
  return new StompError(error.code, place + error.message.replace('requestTimeout', '--timeout'));
}
