import { Logger } from '@nestjs/common';
import type { OutgoingMessage, StompConnectionInfo, StompMessage } from '../../engine/internal.js';
import type { SendSpan, SendTracer } from '../../messaging/send-tracer.js';
import { loadApi } from './load-api.cjs';
import type { Load, LoadSource } from './gauges.js';
import { Instruments, subscriptionAttributes, type Counter, type Subscription } from './instruments.js';

/** Where the OpenTelemetry API keeps what an SDK has registered. */
const REGISTRY = Symbol.for('opentelemetry.js.api.1');

const NO_API =
  'An OpenTelemetry SDK is registered, but @opentelemetry/api cannot be loaded, so messages get no spans or ' +
  'metrics. Install it beside the application, put it in the bundle, or set the option "telemetry: false".';

/** Spans and metrics. Until an SDK has been registered, it is one property lookup for each message. */
export class Telemetry implements SendTracer {
  readonly isEnabled: boolean;
  private instruments: Instruments | false | undefined;

  constructor(
    options: { readonly telemetry?: boolean },
    private readonly info: () => StompConnectionInfo | undefined,
  ) {
    this.isEnabled = options.telemetry !== false;
    if (!this.isEnabled) this.instruments = false;
  }

  /** True once an SDK has been registered. */
  get isActive(): boolean {
    return this.load() !== undefined;
  }

  /** Also writes the trace context into the message's headers. */
  startSend(message: OutgoingMessage): SendSpan | undefined {
    return this.load()?.startSend(message, this.info);
  }

  /** Runs one attempt at a message, which resolves to its failure if it has one. */
  process<Failure extends { error: unknown }>(
    message: StompMessage,
    attempt: number,
    run: () => Promise<Failure | undefined>,
  ): Promise<Failure | undefined> {
    return this.load()?.process(message, attempt, run) ?? run();
  }

  /** Runs one call of a batch handler. */
  processBatch(messages: readonly StompMessage[], call: () => Promise<unknown>): Promise<unknown> {
    return this.load()?.processBatch(messages, call) ?? call();
  }

  /** Runs `work` in the trace of a message, so that its log lines carry the trace's id. */
  inTraceOf<T>(message: StompMessage, work: () => T): T {
    const instruments = this.load();
    return instruments ? instruments.inTraceOf(message, work) : work();
  }

  count(counter: Counter, subscription: Subscription, amount = 1): void {
    this.load()?.count(counter, subscription, amount, this.info());
  }

  /** Shows subscriptions on the gauges. Call `attach` now and then, because an SDK may be registered at any time. */
  gaugesFor(read: () => (Subscription & Omit<Load, 'attributes'>)[]): { attach(): void; detach(): void } {
    const source: LoadSource = () =>
      read().map((load) => ({ ...load, attributes: subscriptionAttributes(load, this.info()) }));
    let sources: Set<LoadSource> | undefined;
    return {
      attach: () => {
        sources?.delete(source);
        sources = this.load()?.gaugeSources.add(source);
      },
      detach: () => void sources?.delete(source),
    };
  }

  private load(): Instruments | undefined {
    if (this.instruments === undefined && REGISTRY in globalThis) {
      const api = loadApi();
      this.instruments = api ? new Instruments(api) : false;
      if (!api) new Logger('StompTelemetry').warn(NO_API);
    }
    return this.instruments || undefined;
  }
}
