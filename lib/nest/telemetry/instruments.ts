import type * as OpenTelemetry from '@opentelemetry/api';
import {
  attemptOf,
  type OutgoingMessage,
  type StompConnectionInfo,
  type StompMessage,
} from '../../engine/internal.js';
import type { SendSpan } from '../../messaging/send-tracer.js';
import { reasonOf } from '../reason.js';
import {
  brokerAttributes,
  defined,
  destinationAttributes,
  errorType,
  messageAttributes,
  nameAttribute,
  wildcardAttributes,
} from './attributes.js';
import { Gauges, type LoadSource } from './gauges.js';
import { MetricNames } from './metric-names.js';

const SCOPE = 'nestjs-stomp-transport';
const MESSAGES = { unit: '{message}' };
const SECONDS = {
  unit: 's',
  advice: {
    explicitBucketBoundaries: [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10],
  },
};

// All clients and servers of a process write to the same metrics, so they share these limits.
const SENT_TO = new MetricNames(100, 500);
const SUBSCRIBED_TO = new MetricNames(250, 500);

/** One set for each provider, however many servers report to it. */
const GAUGES = new WeakMap<OpenTelemetry.MeterProvider, Gauges>();

type Operation = 'send' | 'process';

export type Counter = 'retried' | 'deadLettered' | 'refusedDeadLetters' | 'dropped' | 'openBreakers';

export interface Subscription {
  readonly destination: string;
  readonly group?: string;
}

interface Meters extends Record<Counter, OpenTelemetry.Counter> {
  readonly sent: OpenTelemetry.Counter;
  readonly consumed: OpenTelemetry.Counter;
  readonly send: OpenTelemetry.Histogram;
  readonly process: OpenTelemetry.Histogram;
}

/** An operation under way. Its `attributes` are few enough in their values to go on metrics too. */
interface Measurement {
  /** Ends the span, and records the duration. */
  readonly end: (error?: unknown) => void;
  readonly span: OpenTelemetry.Span;
  readonly attributes: OpenTelemetry.Attributes;
}

/** The spans and metrics of OpenTelemetry's semantic conventions for messaging. */
export class Instruments {
  /** The context of each message's latest attempt. */
  private readonly contexts = new WeakMap<StompMessage, OpenTelemetry.Context>();
  private meters: { provider: OpenTelemetry.MeterProvider; of: Meters } | undefined;

  constructor(private readonly api: typeof OpenTelemetry) {}

  startSend(
    { destination, headers }: OutgoingMessage,
    info: () => StompConnectionInfo | undefined,
  ): SendSpan {
    const { context, propagation, trace, ROOT_CONTEXT, SpanKind } = this.api;
    const parent = context.active();
    // A record may bring its own trace context, as an outbox row does. That one travels, and the span links to it.
    const links = this.linksTo(propagation.extract(ROOT_CONTEXT, headers));
    const hasOwnContext = links.length > 0;
    const { span, attributes, end } = this.start(
      'send',
      { ...brokerAttributes(info()), ...destinationAttributes(destination, SENT_TO) },
      {
        kind: hasOwnContext ? SpanKind.CLIENT : SpanKind.PRODUCER,
        links,
        attributes: { ...messageAttributes(headers), ...nameAttribute(destination) },
      },
      parent,
    );
    if (!hasOwnContext) propagation.inject(trace.setSpan(parent, span), headers);
    return {
      end: (error) => {
        // A client connects on first use, so the broker may not have been known at the start.
        span.setAttributes(Object.assign(attributes, brokerAttributes(info())));
        end(error);
        this.currentMeters().sent.add(1, attributes);
      },
      rollBack: (error) => this.endSpan(span, error),
    };
  }

  async process<Failure extends { error: unknown }>(
    message: StompMessage,
    attempt: number,
    run: () => Promise<Failure | undefined>,
  ): Promise<Failure | undefined> {
    const { context, propagation, trace, ROOT_CONTEXT, SpanKind } = this.api;
    const { headers, source } = message;
    const parent = propagation.extract(ROOT_CONTEXT, headers);
    const shared = {
      ...brokerAttributes(source.info),
      ...destinationAttributes(source.spec.destination, SUBSCRIBED_TO),
      'messaging.consumer.group.name': source.spec.group,
    };
    const own = {
      ...messageAttributes(headers),
      ...nameAttribute(source.spec.destination),
      ...wildcardAttributes(message),
      'messaging.stomp.attempt': attempt,
    };
    // The conventions ask for the link, and allow the parent too where a span has only one message.
    const options = { kind: SpanKind.CONSUMER, links: this.linksTo(parent), attributes: own };
    const { span, attributes, end } = this.start('process', shared, options, parent);
    // A retry within this process is no new delivery.
    if (attempt === attemptOf(message)) this.currentMeters().consumed.add(1, { ...attributes });
    const active = trace.setSpan(parent, span);
    const failure = await context.with(active, run);
    if (failure) this.contexts.set(message, active);
    end(failure && (failure.error ?? 'failed'));
    return failure;
  }

  /** The messages have their own spans and metrics. This span has no single parent, so it links to all of them. */
  async processBatch(messages: readonly StompMessage[], call: () => Promise<unknown>): Promise<unknown> {
    const { context, propagation, trace, ROOT_CONTEXT, SpanKind } = this.api;
    const { info, spec } = messages[0]!.source;
    const links = messages.flatMap(({ headers }) => this.linksTo(propagation.extract(ROOT_CONTEXT, headers)));
    const attributes = defined({
      ...brokerAttributes(info),
      ...nameAttribute(spec.destination),
      'messaging.consumer.group.name': spec.group,
      'messaging.operation.name': 'batch',
      'messaging.operation.type': 'process',
      'messaging.batch.message_count': messages.length,
    });
    const name = ['batch', attributes['messaging.destination.name']].filter(Boolean).join(' ');
    const span = trace
      .getTracer(SCOPE)
      .startSpan(name, { kind: SpanKind.CONSUMER, links, attributes }, ROOT_CONTEXT);
    try {
      const result = await context.with(trace.setSpan(ROOT_CONTEXT, span), call);
      this.endSpan(span, undefined);
      return result;
    } catch (error) {
      this.endSpan(span, error ?? 'failed');
      throw error;
    }
  }

  inTraceOf<T>(message: StompMessage, work: () => T): T {
    const { context, propagation, ROOT_CONTEXT } = this.api;
    return context.with(
      this.contexts.get(message) ?? propagation.extract(ROOT_CONTEXT, message.headers),
      work,
    );
  }

  count(
    counter: Counter,
    subscription: Subscription,
    amount: number,
    info: StompConnectionInfo | undefined,
  ): void {
    this.currentMeters()[counter].add(amount, subscriptionAttributes(subscription, info));
  }

  /** What the gauges of the current provider read. */
  get gaugeSources(): Set<LoadSource> {
    const provider = this.api.metrics.getMeterProvider();
    if (!GAUGES.has(provider)) GAUGES.set(provider, new Gauges(provider.getMeter(SCOPE)));
    return GAUGES.get(provider)!.sources;
  }

  private linksTo(context: OpenTelemetry.Context): OpenTelemetry.Link[] {
    const linked = this.api.trace.getSpanContext(context);
    return linked && this.api.isSpanContextValid(linked) ? [{ context: linked }] : [];
  }

  /** `shared` goes on the span and on its metrics. The attributes in `options` go on the span alone. */
  private start(
    operation: Operation,
    shared: OpenTelemetry.Attributes,
    options: OpenTelemetry.SpanOptions,
    parent: OpenTelemetry.Context,
  ): Measurement {
    const { trace } = this.api;
    const attributes = defined({
      ...shared,
      'messaging.operation.name': operation,
      'messaging.operation.type': operation,
    });
    const destination = (attributes['messaging.destination.name'] ??
      attributes['messaging.destination.template']) as string | undefined;
    const name = destination === undefined ? operation : `${operation} ${destination}`;
    const span = trace
      .getTracer(SCOPE)
      .startSpan(name, { ...options, attributes: { ...attributes, ...options.attributes } }, parent);
    const startedAt = performance.now();

    const end = (error?: unknown): void => {
      if (error !== undefined) attributes['error.type'] = errorType(error);
      this.endSpan(span, error);
      this.currentMeters()[operation].record((performance.now() - startedAt) / 1000, attributes);
    };
    return { span, attributes, end };
  }

  private endSpan(span: OpenTelemetry.Span, error: unknown): void {
    if (error !== undefined) {
      span.setAttribute('error.type', errorType(error));
      span.setStatus({ code: this.api.SpanStatusCode.ERROR, message: reasonOf(error) });
      if (error instanceof Error) span.recordException(error);
    }
    span.end();
  }

  /** Unlike a tracer, a meter does not follow a provider that is registered later. */
  private currentMeters(): Meters {
    const provider = this.api.metrics.getMeterProvider();
    if (this.meters?.provider !== provider) {
      const meter = provider.getMeter(SCOPE);
      const of = {
        sent: meter.createCounter('messaging.client.sent.messages', MESSAGES),
        consumed: meter.createCounter('messaging.client.consumed.messages', MESSAGES),
        retried: meter.createCounter('messaging.stomp.retried.messages', MESSAGES),
        deadLettered: meter.createCounter('messaging.stomp.dead_lettered.messages', MESSAGES),
        refusedDeadLetters: meter.createCounter('messaging.stomp.dead_letter_refused.messages', MESSAGES),
        dropped: meter.createCounter('messaging.stomp.dropped.messages', MESSAGES),
        openBreakers: meter.createUpDownCounter('messaging.stomp.breaker.open', { unit: '{breaker}' }),
        send: meter.createHistogram('messaging.client.operation.duration', SECONDS),
        process: meter.createHistogram('messaging.process.duration', SECONDS),
      };
      this.meters = { provider, of };
    }
    return this.meters.of;
  }
}

export function subscriptionAttributes(
  { destination, group }: Subscription,
  info: StompConnectionInfo | undefined,
): OpenTelemetry.Attributes {
  return defined({
    // Not the server's address: a breaker may open on one broker and close on another.
    'messaging.system': brokerAttributes(info)['messaging.system'],
    ...destinationAttributes(destination, SUBSCRIBED_TO),
    'messaging.consumer.group.name': group,
  });
}
