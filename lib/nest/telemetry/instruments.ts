import type * as OpenTelemetry from '@opentelemetry/api';
import type { StompConnectionInfo } from '../../engine/events.js';
import type { StompMessage } from '../../engine/message.js';
import type { Outgoing } from '../../engine/outgoing.js';
import { StompError } from '../../protocol/error.js';
import type { StompHeaders } from '../../protocol/frame.js';
import { MESSAGE_ID } from '../codec/wire.js';
import { reasonOf } from '../reason.js';
import type { SendSpan } from './telemetry.js';

const SCOPE = 'nestjs-stomp-transport';
const SECONDS = {
  unit: 's',
  advice: {
    explicitBucketBoundaries: [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10],
  },
};

type Operation = 'send' | 'process';
type Meters = Record<Operation, { count: OpenTelemetry.Counter; duration: OpenTelemetry.Histogram }>;

/** The spans and metrics of OpenTelemetry's semantic conventions for messaging. */
export class Instruments {
  private meters: { provider: OpenTelemetry.MeterProvider; of: Meters } | undefined;

  constructor(private readonly api: typeof OpenTelemetry) {}

  startSend({ destination, headers }: Outgoing, info: StompConnectionInfo | undefined): SendSpan {
    const { context, propagation, trace } = this.api;
    const { span, end } = this.start('send', destination, headers, attributesOf(info), context.active());
    propagation.inject(trace.setSpan(context.active(), span), headers);
    return { end };
  }

  async process<Failure extends { error: unknown }>(
    { headers, route }: StompMessage,
    attempt: number,
    run: () => Promise<Failure | undefined>,
  ): Promise<Failure | undefined> {
    const { context, propagation, trace, ROOT_CONTEXT } = this.api;
    const parent = propagation.extract(ROOT_CONTEXT, headers);
    const shared = {
      ...attributesOf(route.link.info),
      'messaging.consumer.group.name': route.interest.group,
    };
    const { span, end } = this.start('process', route.destination, headers, shared, parent);
    span.setAttribute('messaging.stomp.attempt', attempt);
    const failure = await context.with(trace.setSpan(parent, span), run);
    end(failure && (failure.error ?? 'failed'));
    return failure;
  }

  private start(
    operation: Operation,
    destination: string,
    headers: StompHeaders,
    shared: OpenTelemetry.Attributes,
    parent: OpenTelemetry.Context,
  ): SendSpan & { span: OpenTelemetry.Span } {
    const { trace, SpanKind, SpanStatusCode } = this.api;
    const attributes = defined({
      ...shared,
      'messaging.operation.name': operation,
      'messaging.operation.type': operation,
      'messaging.destination.name': destination,
    });
    const ids = defined({
      'messaging.message.id': headers[MESSAGE_ID] ?? headers['message-id'],
      'messaging.message.conversation_id': headers['correlation-id'],
    });
    const kind = operation === 'send' ? SpanKind.PRODUCER : SpanKind.CONSUMER;
    const options = { kind, attributes: { ...attributes, ...ids } };
    const span = trace.getTracer(SCOPE).startSpan(`${operation} ${destination}`, options, parent);
    const startedAt = performance.now();

    const end = (error?: unknown): void => {
      if (error !== undefined) {
        attributes['error.type'] = typeOf(error);
        span.setAttributes(attributes).setStatus({ code: SpanStatusCode.ERROR, message: reasonOf(error) });
        if (error instanceof Error) span.recordException(error);
      }
      span.end();
      const { count, duration } = this.currentMeters()[operation];
      count.add(1, attributes);
      duration.record((performance.now() - startedAt) / 1000, attributes);
    };
    return { span, end };
  }

  /** Unlike a tracer, a meter does not follow a provider that is registered later. */
  private currentMeters(): Meters {
    const provider = this.api.metrics.getMeterProvider();
    if (this.meters?.provider !== provider) {
      const meter = provider.getMeter(SCOPE);
      const pair = (count: string, duration: string): Meters[Operation] => ({
        count: meter.createCounter(count, { unit: '{message}' }),
        duration: meter.createHistogram(duration, SECONDS),
      });
      const send = pair('messaging.client.sent.messages', 'messaging.client.operation.duration');
      const process = pair('messaging.client.consumed.messages', 'messaging.process.duration');
      this.meters = { provider, of: { send, process } };
    }
    return this.meters.of;
  }
}

function attributesOf(info: StompConnectionInfo | undefined): OpenTelemetry.Attributes {
  const systems = { rabbitmq: 'rabbitmq', activemq: 'activemq', artemis: 'activemq', generic: 'stomp' };
  const [, host, port] = /\/\/(.*?):(\d+)(?:\/|$)/.exec(info?.endpoint ?? '') ?? [];
  return {
    'messaging.system': systems[info?.dialect ?? 'generic'],
    'server.address': host,
    'server.port': port === undefined ? undefined : Number(port),
  };
}

function defined(attributes: OpenTelemetry.Attributes): OpenTelemetry.Attributes {
  return Object.fromEntries(Object.entries(attributes).filter(([, value]) => value !== undefined));
}

function typeOf(error: unknown): string {
  if (error instanceof StompError) return error.code;
  return error instanceof Error ? error.constructor.name : '_OTHER';
}
