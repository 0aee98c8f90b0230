import { FAILURE_HEADERS } from '../../protocol/transport-headers.js';
import type {
  StompBrokerDescription,
  StompConnectionDescription,
  StompMessageDescription,
  StompSchemaDescription,
  StompSendDescription,
  StompSubscriptionDescription,
} from '../description.js';
import { addressOf, Channel, Ids, nameOf, type JsonObject, type Reference } from './channels.js';

const CORRELATED = { correlationId: { location: '$message.header#/correlation-id' } };
/** Its payload is open, because an invalid payload is one of the reasons for a dead letter. */
const DEAD_LETTER = {
  description: 'A message that was given up, with its original body and headers.',
  headers: {
    type: 'object',
    properties: Object.fromEntries(Object.values(FAILURE_HEADERS).map((name) => [name, { type: 'string' }])),
  },
};

/** The parts of the document that all connections write to. */
export class DocumentParts {
  readonly servers = new Map<string, object>();
  readonly channels = new Map<string, Channel>();
  readonly operations = new Map<string, object>();
  readonly warnings = new Set<string>();
  readonly ids = { servers: new Ids(), channels: new Ids(), operations: new Ids() };
}

/** Adds the servers, channels and operations of one connection. */
export class ConnectionWriter {
  private readonly channels = new Map<string, Channel>();
  private readonly servers: Reference[] = [];

  constructor(
    private readonly connection: StompConnectionDescription,
    private readonly parts: DocumentParts,
  ) {}

  /** In sorted order, so that the order of modules and methods does not show in the document. */
  write(): void {
    const { brokers, subscriptions, sends } = this.connection;
    for (const broker of brokers) this.addServer(broker);
    for (const subscription of sorted(subscriptions)) this.addSubscription(subscription);
    for (const send of sorted(sends.events)) this.addSend('send', send, 'event');
    for (const send of sorted(sends.delayed)) this.addSend('schedule', send, 'event');
    for (const send of sorted(sends.requests)) this.addSend('request', send, 'request');
    const deadLetterQueues = new Set(subscriptions.flatMap(({ deadLetterQueue }) => deadLetterQueue ?? []));
    for (const queue of sorted([...deadLetterQueues])) this.addDeadLetterQueue(queue);
  }

  private addServer({ url, vhost }: StompBrokerDescription): void {
    const [, scheme, host, pathname] = /^(.+?):\/\/([^/]*)(.*)$/.exec(url)!;
    const id = this.parts.ids.servers.next(this.connection.name ?? 'default');
    const protocol = scheme!.startsWith('ws') ? scheme : /ssl|tls|s$/.test(scheme!) ? 'stomps' : 'stomp';
    this.parts.servers.set(id, { host, protocol, pathname: pathname || undefined, 'x-vhost': vhost });
    this.servers.push({ $ref: `#/servers/${id}` });
  }

  private addSubscription(subscription: StompSubscriptionDescription): void {
    const { destination, group, groupQueue, selector, deadLetterQueue } = subscription;
    for (const handler of sorted(subscription.handlers)) {
      const channel = this.channelOf(destination);
      this.addOperation([handler.kind === 'event' ? 'receive' : 'answer', channel.id, group], {
        action: 'receive',
        ...this.exchangeOf(destination, handler, handler.kind),
        'x-handler': handler.class && `${handler.class}.${handler.method}`,
        'x-group': group,
        'x-group-queue': groupQueue,
        'x-selector': selector,
        'x-dead-letter-queue': deadLetterQueue,
      });
    }
  }

  private addSend(verb: string, send: StompSendDescription, kind: 'event' | 'request'): void {
    this.addOperation([verb, this.channelOf(send.destination).id], {
      action: 'send',
      ...this.exchangeOf(send.destination, send, kind),
      'x-delayed': verb === 'schedule' || undefined,
    });
  }

  private addDeadLetterQueue(queue: string): void {
    const channel = this.channelOf(queue);
    const messages = [channel.addMessage('deadLetter', DEAD_LETTER)];
    this.addOperation(['deadLetter', channel.id], { action: 'send', channel: channel.reference, messages });
  }

  private addOperation(name: (string | undefined)[], operation: object): void {
    this.parts.operations.set(this.parts.ids.operations.next(...name), operation);
  }

  /** The channel and the message of an operation, and for a request those of its reply. */
  private exchangeOf(
    destination: string,
    message: StompMessageDescription,
    kind: 'event' | 'request',
  ): object {
    const { description, payload, reply } = message;
    this.noteProblem(payload, `payload of ${destination}`);
    this.noteProblem(reply, `reply to ${destination}`);
    const channel = this.channelOf(destination);
    const fields = kind === 'event' ? { description } : { description, ...CORRELATED };
    const exchange = { channel: channel.reference, messages: [channel.addMessage(kind, fields, payload)] };
    if (kind === 'event') return exchange;

    const replies = this.channelFor(`reply to ${destination}`, `${nameOf(destination)}.reply`, {
      address: null,
    });
    return {
      ...exchange,
      reply: {
        address: { location: '$message.header#/reply-to' },
        channel: replies.reference,
        messages: [replies.addMessage('reply', CORRELATED, reply)],
      },
    };
  }

  private channelOf(destination: string): Channel {
    return this.channelFor(destination, nameOf(destination), addressOf(destination));
  }

  private channelFor(key: string, name: string, fields: JsonObject): Channel {
    let channel = this.channels.get(key);
    if (!channel) {
      const id = this.parts.ids.channels.next(this.connection.name, name);
      channel = new Channel(id, { ...fields, servers: this.servers });
      this.channels.set(key, channel);
      this.parts.channels.set(id, channel);
    }
    return channel;
  }

  private noteProblem(schema: StompSchemaDescription | undefined, subject: string): void {
    if (schema?.problem === undefined) return;
    this.parts.warnings.add(
      `The schema for the ${subject} cannot become JSON Schema, so the document leaves it empty. ${schema.problem}`,
    );
  }
}

/** Without repeats, and in an order that depends on the content alone. */
export function sorted<T>(items: readonly T[]): T[] {
  const byText = new Map(items.map((item) => [JSON.stringify(item), item]));
  return [...byText.keys()].sort().map((text) => byText.get(text)!);
}
