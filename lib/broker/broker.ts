import type { Duplex } from 'node:stream';
import { clockOf, type Clock } from '../common/clock.js';
import { Emitter } from '../common/emitter.js';
import { quote } from '../protocol/error.js';
import { Client, type ClientContext } from './client.js';
import type { StompBrokerEvents, StompBrokerQueue } from './events.js';
import { Listener } from './listener.js';
import { MemoryBudget } from './memory.js';
import { settingsOf, type Settings, type StompBrokerOptions } from './options.js';
import { Router } from './router.js';

/** A STOMP broker in this process, for development and tests. It stores nothing: messages end with it. */
export class StompBroker extends Emitter<StompBrokerEvents> {
  private readonly context: ClientContext;
  private readonly clients = new Set<Client>();
  private stompListener!: Listener;
  private webSocketListener: Listener | undefined;
  private closed: Promise<void> | undefined;

  private constructor(settings: Settings, clock: Clock) {
    super();
    this.context = {
      settings,
      events: this,
      memory: new MemoryBudget(settings.maxMemory),
      router: new Router((message) => this.emit('message', message), clock),
      onAck: (message) => this.emit('ack', message),
    };
  }

  /** Resolves once the broker listens. Rejects with a `StompError` if an option is wrong or a port is taken. */
  static async start(options: StompBrokerOptions = {}): Promise<StompBroker> {
    const broker = new StompBroker(settingsOf(options), clockOf(options));
    await broker.listen();
    return broker;
  }

  /** Where clients connect, such as `stomp://127.0.0.1:61613`. With `tls`, the scheme is `stomp+ssl`. */
  get url(): string {
    return this.stompListener.url;
  }

  /** The port of `url`. */
  get port(): number {
    return this.stompListener.port;
  }

  /** Where WebSocket clients connect, if the option `webSocket` is set. */
  get webSocketUrl(): string | undefined {
    return this.webSocketListener?.url;
  }

  /** Every queue that has messages or consumers, every group and temporary queue, and each topic subscription. */
  queues(): StompBrokerQueue[] {
    return this.context.router.queues.map((queue) => queue.info);
  }

  /** The state of one queue, or of one `group` of a topic; all zero if unused. A topic adds up its subscriptions. */
  queue(destination: string, group?: string): StompBrokerQueue {
    const parts = this.queues().filter((info) => info.destination === destination && info.group === group);
    const total = (count: 'depth' | 'unacknowledged' | 'consumers'): number =>
      parts.reduce((sum, part) => sum + part[count], 0);
    return {
      destination,
      ...(group !== undefined && { group }),
      depth: total('depth'),
      unacknowledged: total('unacknowledged'),
      consumers: total('consumers'),
    };
  }

  /** @internal The unfinished work, one line each. A message that no consumer would take does not count. */
  outstanding(
    kinds: readonly ('queues' | 'delayed' | 'transactions')[] = ['queues', 'delayed', 'transactions'],
  ): string[] {
    const { router } = this.context;
    const queues: string[] = [];
    for (const { info, hasWork } of router.queues) {
      const name = info.group === undefined ? info.destination : `${info.destination} (group ${info.group})`;
      if (info.unacknowledged > 0) queues.push(`${name}: ${info.unacknowledged} unacknowledged`);
      if (hasWork) queues.push(`${name}: ${info.depth} waiting for delivery`);
    }
    const openIds = [...this.clients].flatMap(({ session }) => session?.openTransactions ?? []);
    const lines = {
      queues,
      delayed: router.delayed.map(
        ({ content, delay }) => `${content.destination}: a message delayed by ${delay} ms`,
      ),
      transactions: openIds.map((id) => `transaction ${quote(id)} is open`),
    };
    return kinds.flatMap((kind) => lines[kind]);
  }

  /**
   * Stops accepting and delivering, writes what is queued for each client, and closes every socket, waiting
   * at most a second for the clients. May be called again.
   */
  close(): Promise<void> {
    return (this.closed ??= this.shutDown());
  }

  private async listen(): Promise<void> {
    const { settings } = this.context;
    this.stompListener = await Listener.stomp(settings, (stream) => this.accept(stream, false));
    if (settings.webSocketPort === undefined) return;
    try {
      this.webSocketListener = await Listener.webSocket(settings, settings.webSocketPort, (stream) =>
        this.accept(stream, true),
      );
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  private accept(stream: Duplex, isWebSocket: boolean): void {
    // A TLS or WebSocket handshake can finish during the shutdown.
    if (this.closed) return void stream.destroy();
    const client = new Client(stream, isWebSocket, this.context);
    this.clients.add(client);
    void client.closed.then(() => this.clients.delete(client));
  }

  private async shutDown(): Promise<void> {
    this.context.router.stop();
    for (const client of this.clients) client.close();
    const clientsClosed = Promise.all([...this.clients].map((client) => client.closed));
    await Promise.all([
      this.stompListener.close(clientsClosed),
      this.webSocketListener?.close(clientsClosed),
    ]);
  }
}
