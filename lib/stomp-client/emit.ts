import { BROWSING, Send, type OutgoingMessage } from '../engine/internal.js';
import { QueueInspector } from '../messaging/queue-inspector.js';
import { messageOf, quote, StompError } from '../protocol/error.js';
import { MESSAGE_ID, PUBLISHED_TO } from '../protocol/transport-headers.js';
import { countOf } from '../terminal/formats.js';
import type { Body } from './bodies.js';
import type { Client } from './client.js';

// Reading waits at either limit, which bounds the memory.
const MAX_UNCONFIRMED = 200;
const MAX_UNCONFIRMED_BYTES = 8 * 1024 * 1024;

/**
 * Sends events in order, many at a time. Resolves when the broker has confirmed all, and stops at the first failure.
 * `stopReading` must end a wait for the next of the `bodies`.
 */
export async function emit(
  client: Client,
  bodies: Iterable<Body> | AsyncIterable<Body>,
  stopReading: () => void,
): Promise<void> {
  const { command, terminal, codec } = client;
  const groupQueue = await groupQueueOf(client);
  const window = new SendWindow(client, stopReading);
  let isComplete = false;
  try {
    for await (const { record, line } of bodies) {
      if (window.failure) break;
      const event = await codec.event({ pattern: command.pattern, data: record });
      const headers = { ...event.headers, [PUBLISHED_TO]: event.destination };
      await window.send(groupQueue ? { ...event, destination: groupQueue, headers } : event, line);
    }
    isComplete = true;
  } catch (error) {
    throw window.failure ?? error;
  } finally {
    await window.flush();
    const { confirmed, failure } = window;
    const target = command.destination + (command.group ? ` (${command.group.name})` : '');
    const ending = isComplete && !failure ? '' : ' before stopping';
    if (confirmed > 0 || !ending)
      terminal[command.json ? 'tell' : 'print'](
        `Emitted ${countOf(confirmed, 'event')} to ${target}${ending}.`,
      );
  }
  if (window.failure) throw window.failure;
}

/** The address that reaches the command's group and no other subscriber. */
async function groupQueueOf({ command, connection, terminal }: Client): Promise<string | undefined> {
  if (!command.group) return undefined;
  const { name, subscribedTo } = command.group;
  const dialect = connection.dialect!;
  const address = dialect.groupQueueAddress?.(subscribedTo, name);
  if (address === undefined)
    throw new StompError('STOMP_UNSUPPORTED', 'This broker cannot send to one group of a topic.');
  const rules = BROWSING[dialect.name];
  const exists = await new QueueInspector(connection, command.connection, rules).exists(address);
  if (exists === undefined)
    terminal.tell(
      `The broker does not say whether it has the group ${quote(name)}, so check that name yourself.`,
    );
  if (exists !== false) return address;
  throw new StompError(
    'STOMP_REFUSED',
    `The group ${quote(name)} has no queue for ${quote(subscribedTo)}. ` +
      'Start its service, or give the wildcard that it subscribes to with --subscribed-to.',
  );
}

/** The events that await their receipts. */
class SendWindow {
  confirmed = 0;
  /** The first failure. */
  failure: StompError | undefined;
  private unconfirmed = 0;
  private unconfirmedBytes = 0;
  private onOutcome: (() => void) | undefined;

  constructor(
    private readonly client: Client,
    private readonly onFailure: () => void,
  ) {}

  /** Resolves when there is room for the next event. */
  async send(event: OutgoingMessage, line: number | undefined): Promise<void> {
    const bytes = event.body.length;
    this.unconfirmed++;
    this.unconfirmedBytes += bytes;
    const done = (error?: StompError): void => {
      this.unconfirmed--;
      this.unconfirmedBytes -= bytes;
      if (error) this.failure ??= atLine(error, line);
      else this.report(event, line);
      if (this.failure) this.onFailure();
      this.onOutcome?.();
    };
    this.client.connection.submit(new Send(event, true, done));
    // The first event goes alone, so that a refused destination fails once and not for a whole window.
    const limit = this.confirmed === 0 ? 1 : MAX_UNCONFIRMED;
    while (this.unconfirmed >= limit || this.unconfirmedBytes >= MAX_UNCONFIRMED_BYTES)
      await this.nextOutcome();
    await this.client.terminal.drained();
  }

  async flush(): Promise<void> {
    while (this.unconfirmed > 0) await this.nextOutcome();
  }

  private nextOutcome(): Promise<void> {
    return new Promise((resolve) => (this.onOutcome = resolve));
  }

  private report({ headers }: OutgoingMessage, line: number | undefined): void {
    const { command, terminal } = this.client;
    this.confirmed++;
    if (command.json)
      terminal.print(JSON.stringify({ id: headers[MESSAGE_ID], destination: command.destination, line }));
    if (line !== undefined) terminal.progress(() => `Emitted ${countOf(this.confirmed, 'event')}`);
  }
}

function atLine(error: StompError, line: number | undefined): StompError {
  if (line === undefined) return error;
  return new StompError(error.code, `The event on line ${line} was not confirmed. ${messageOf(error)}`, {
    cause: error,
  });
}
