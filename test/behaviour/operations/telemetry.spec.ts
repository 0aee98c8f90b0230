import { afterAll, beforeAll, expect, it } from '@jest/globals';
import { Logger } from '@nestjs/common';
import { metrics, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { StompRecordBuilder } from '../../../lib/index.js';
import { deferred, eventually, RawPeer, unique, useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import { newClient } from '../nest/apps-and-clients.js';
import { ask, emit, fail, failOnce, onEvent, onRequest, watch } from './recording-handlers.js';

const broker = useBroker();

class OnDemandReader extends MetricReader {
  protected async onForceFlush() {}
  protected async onShutdown() {}
}

const exporter = new InMemorySpanExporter();
const reader = new OnDemandReader();
const tracing = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
const metering = new MeterProvider({ readers: [reader] });

beforeAll(() => {
  tracing.register();
  metrics.setGlobalMeterProvider(metering);
});
afterAll(() => Promise.all([tracing.shutdown(), metering.shutdown()]));

const named = (name: string) => exporter.getFinishedSpans().filter((span) => span.name === name);

function spans(name: string, count = 1) {
  return eventually(() => {
    expect(named(name)).toHaveLength(count);
    return named(name);
  });
}

/** What a counter stands at for one destination. */
async function counted(name: string, destination: string, by = 'name'): Promise<unknown[]> {
  const { scopeMetrics } = (await reader.collect()).resourceMetrics;
  const metric = scopeMetrics[0]?.metrics.find(({ descriptor }) => descriptor.name === name);
  return (metric?.dataPoints ?? [])
    .filter(({ attributes }) => attributes[`messaging.destination.${by}`] === destination)
    .map(({ value }) => value);
}

const FOREIGN = { traceId: '0af7651916cd43dd8448eb211c80319c', spanId: 'b7ad6b7169203331' };
const traceparent = `00-${FOREIGN.traceId}-${FOREIGN.spanId}-01`;

/** Runs `work` in a trace of its own, and gives that trace's id. */
function traced(work: () => Promise<unknown>): Promise<string> {
  return trace.getTracer('test').startActiveSpan('test', async (span) => {
    await work();
    span.end();
    return span.spanContext().traceId;
  });
}

it('a request, its handler and what that emits form one trace, by the messaging conventions', async () => {
  const [requests, events] = [`/queue/${unique()}`, `/queue/${unique()}`];
  const controllers = [onRequest(requests, (_, context) => context.emit(events, {})), onEvent(events)];
  const { client } = await startApp({ url: broker.url }, { controllers });

  const traceId = await traced(() => ask(client, requests, {}));

  const names = [`send ${requests}`, `process ${requests}`, `send ${events}`, `process ${events}`];
  const chain = (await Promise.all(names.map((name) => spans(name)))).flat();
  expect(chain.map((span) => span.spanContext().traceId)).toEqual(names.map(() => traceId));
  expect(chain.slice(1).map((span) => span.parentSpanContext?.spanId)).toEqual(
    chain.slice(0, -1).map((span) => span.spanContext().spanId),
  );
  const [request, , event] = chain.map((span) => span.spanContext().spanId);
  expect(chain.map(({ links }) => links.map(({ context }) => context.spanId))).toEqual([
    [],
    [request],
    [],
    [event],
  ]);
  const { PRODUCER, CONSUMER } = SpanKind;
  expect(chain.map((span) => span.kind)).toEqual([PRODUCER, CONSUMER, PRODUCER, CONSUMER]);
  for (const { name, attributes } of chain) {
    expect(attributes).toMatchObject({
      'messaging.system': broker.traits.messagingSystem,
      'messaging.operation.type': name.split(' ')[0],
      'messaging.destination.name': name.split(' ')[1],
      'server.address': new URL(broker.url).hostname,
      'server.port': Number(new URL(broker.url).port),
    });
  }
  expect(chain[3]!.attributes['messaging.message.id']).toBe(chain[2]!.attributes['messaging.message.id']);
});

it("a foreign producer's trace goes on through a retry on the broker, and into the dead letter", async () => {
  const destination = `/queue/${unique()}`;
  const controllers = [onEvent(destination, { retry: { attempts: 2, delay: 2000 } }, fail)];
  await startApp({ url: broker.url }, { controllers });
  const deadLetters = await watch(broker.url, `${destination}.dlq`);

  await (await RawPeer.connect(broker.url)).request('SEND', { destination, traceparent }, '{}');

  expect((await deadLetters.next('MESSAGE')).headers.traceparent).toBe(traceparent);
  for (const [index, span] of (await spans(`process ${destination}`, 2)).entries()) {
    expect(span.parentSpanContext).toMatchObject(FOREIGN);
    expect(span.links).toMatchObject([{ context: FOREIGN }]);
    expect(span.status).toEqual({ code: SpanStatusCode.ERROR, message: 'Out of stock.' });
    expect(span.attributes).toMatchObject({ 'error.type': 'Error', 'messaging.stomp.attempt': index + 1 });
  }
});

it("a record's own traceparent is kept, and the span of its send links to it", async () => {
  const destination = `/queue/${unique()}`;
  const handler = onEvent(destination);
  const { client } = await startApp({ url: broker.url }, { controllers: [handler] });
  const record = new StompRecordBuilder({}).setHeaders({ traceparent, tracestate: 'shop=1' }).build();

  const traceId = await traced(() => emit(client, destination, record));

  expect((await handler.next()).context.getHeaders()).toMatchObject({ traceparent, tracestate: 'shop=1' });
  const [send] = await spans(`send ${destination}`);
  expect([send!.spanContext().traceId, send!.kind]).toEqual([traceId, SpanKind.CLIENT]);
  expect(send!.links).toMatchObject([{ context: FOREIGN }]);
  expect((await spans(`process ${destination}`))[0]!.parentSpanContext).toMatchObject(FOREIGN);
});

it("a record's traceparent that cannot be read is replaced", async () => {
  const destination = `/queue/${unique()}`;
  const { client } = await startApp({ url: broker.url }, { controllers: [onEvent(destination)] });
  const record = new StompRecordBuilder({}).setHeaders({ traceparent: 'none' }).build();

  const traceId = await traced(() => emit(client, destination, record));

  expect((await spans(`process ${destination}`))[0]!.spanContext().traceId).toBe(traceId);
});

it('a wildcard names the span and the metrics, and the topic is an attribute', async () => {
  const prefix = `/topic/${unique()}`;
  const [wildcard, topic] = [`${prefix}.*`, `${prefix}.eu`];
  const { client } = await startApp(
    { url: broker.url },
    { controllers: [onEvent(wildcard, { retry: false }, fail)] },
  );
  await emit(client, topic, {});

  expect((await spans(`process ${wildcard}`))[0]!.attributes).toMatchObject({
    'messaging.destination.template': wildcard,
    'messaging.destination.name': topic,
  });
  expect(await counted('messaging.client.consumed.messages', wildcard)).toEqual([1]);
});

it('the name of a temporary destination is in no span name and no metric', async () => {
  const destination = `/temp-queue/${unique()}`;
  // Whether the broker takes it makes no difference here.
  await Promise.allSettled([emit(newClient({ url: broker.url }), destination, {})]);

  expect((await spans('send'))[0]!.attributes['messaging.destination.temporary']).toBe(true);
  expect(await counted('messaging.client.sent.messages', destination)).toEqual([]);
});

it.each([
  ['Dead-lettered', {}, 'messaging.stomp.dead_lettered.messages'],
  ['Dropped', { deadLetter: false as const }, 'messaging.stomp.dropped.messages'],
])(
  'the log line "%s" is in the last span of the message, which is counted',
  async (word, options, metric) => {
    const destination = `/queue/${unique()}`;
    const controllers = [onEvent(destination, { retry: { delay: 1 }, ...options }, fail)];
    const { client } = await startApp({ url: broker.url }, { controllers });
    const loggedIn: unknown[] = [];
    const note = (line: unknown) =>
      String(line).startsWith(word) && loggedIn.push(trace.getActiveSpan()?.spanContext());
    Logger.overrideLogger({ log: note, warn: note, error: note });

    const traceId = await traced(() => emit(client, destination, {}));

    const { spanId } = (await spans(`process ${destination}`, 3))[2]!.spanContext();
    await eventually(() => expect(loggedIn).toMatchObject([{ traceId, spanId }]));
    expect(await counted(metric, destination)).toEqual([1]);
    expect(await counted('messaging.stomp.retried.messages', destination)).toEqual([2]);
  },
);

it('a refused dead letter is counted', async () => {
  const destination = `/queue/${unique()}`;
  const controllers = [onEvent(destination, { retry: false, deadLetter: broker.forbidden() }, fail)];
  const { client } = await startApp({ url: broker.url }, { controllers });
  await emit(client, destination, {});

  const metric = 'messaging.stomp.dead_letter_refused.messages';
  await eventually(async () => expect(await counted(metric, destination)).toEqual([1]));
});

it('a breaker is counted while it is open', async () => {
  const destination = `/queue/${unique()}`;
  let isDown = true;
  const options = { retry: { delay: 1 }, breaker: { failures: 2, delay: 20, maxDelay: 20 } };
  const controllers = [onEvent(destination, options, () => isDown && fail())];
  const { client } = await startApp({ url: broker.url }, { controllers });
  const open = () => counted('messaging.stomp.breaker.open', destination);

  await Promise.all([1, 2, 3].map((n) => emit(client, destination, n)));
  await eventually(async () => expect(await open()).toEqual([1]));
  isDown = false;
  await eventually(async () => expect(await open()).toEqual([0]));
});

it("each message stays in its caller's trace behind an asynchronous serializer", async () => {
  const queue = unique();
  const handler = onRequest(queue, () => trace.getActiveSpan()?.spanContext().traceId);
  await startApp({ url: broker.url }, { controllers: [handler] });
  const client = newClient({ url: broker.url, serializer: { serialize: async ({ data }) => data } });

  const seen: string[] = [];
  const ids = await Promise.all(
    [0, 1].map((n) => traced(async () => (seen[n] = await ask(client, queue, n)))),
  );
  expect(seen).toEqual(ids);
});

it('a refused emit ends its span with the error', async () => {
  const destination = broker.forbidden();
  await expect(emit(newClient({ url: broker.url }), destination, {})).rejects.toThrow();
  expect((await spans(`send ${destination}`))[0]!.attributes['error.type']).toBe('STOMP_REFUSED');
});

it('metrics count each message once, and time each run', async () => {
  const destination = `/queue/${unique()}`;
  const controllers = [onEvent(destination, { retry: { delay: 1 } }, failOnce)];
  const { client } = await startApp({ url: broker.url }, { controllers });
  await emit(client, destination, {});
  await spans(`process ${destination}`, 2);

  const { scopeMetrics } = (await reader.collect()).resourceMetrics;
  const counts = scopeMetrics[0]!.metrics.map(({ descriptor, dataPoints }) => [
    descriptor.name,
    dataPoints
      .filter(({ attributes }) => attributes['messaging.destination.name'] === destination)
      .map(({ value, attributes }) => [attributes['error.type'], (value as any).count ?? value]),
  ]);
  expect(Object.fromEntries(counts.filter(([, points]) => points!.length > 0))).toEqual({
    'messaging.stomp.running.messages': [[undefined, 0]],
    'messaging.stomp.waiting.messages': [[undefined, 0]],
    'messaging.stomp.oldest_run.age': [[undefined, 0]],
    'messaging.client.sent.messages': [[undefined, 1]],
    'messaging.client.operation.duration': [[undefined, 1]],
    'messaging.client.consumed.messages': [[undefined, 1]],
    'messaging.stomp.retried.messages': [[undefined, 1]],
    'messaging.process.duration': [
      ['Error', 1],
      [undefined, 1],
    ],
  });
});

it('telemetry: false records nothing, and adds no header', async () => {
  const destination = `/queue/${unique()}`;
  const handler = onRequest(destination, (_, context) => context.getHeaders());
  const { client } = await startApp({ url: broker.url, telemetry: false }, { controllers: [handler] });

  await traced(async () => expect(await ask(client, destination, {})).not.toHaveProperty('traceparent'));
  expect([...named(`send ${destination}`), ...named(`process ${destination}`)]).toEqual([]);
});

it('gauges show running and waiting messages and the age of the oldest run, and zero after the end', async () => {
  const [queue, released] = [`/queue/${unique()}`, deferred()];
  const controllers = [onEvent(queue, { concurrency: 2 }, () => released.promise)];
  const { app, client } = await startApp({ url: broker.url, gracePeriod: 0 }, { controllers });
  const gauges = async () => [
    ...(await counted('messaging.stomp.running.messages', queue)),
    ...(await counted('messaging.stomp.waiting.messages', queue)),
    ...(await counted('messaging.stomp.oldest_run.age', queue)),
  ];
  for (const n of [1, 2, 3, 4, 5]) await emit(client, queue, n);

  await eventually(async () => {
    const [running, waiting, seconds] = await gauges();
    expect([running, waiting]).toEqual([2, 3]);
    expect(seconds).toBeGreaterThan(0.02);
    expect(seconds).toBeLessThan(15);
  });
  await app.close();
  expect(await gauges()).toEqual([0, 0, 0]);
});

it('an emit counts as sent only if its transaction is committed', async () => {
  const queue = `/queue/${unique()}`;
  const client = newClient({ url: broker.url });

  await expect(client.transaction(() => emit(client, queue, 1).then(fail))).rejects.toThrow();
  await client.transaction(() => emit(client, queue, 2));

  expect((await spans(`send ${queue}`, 2)).map(({ status }) => status.code)).toEqual([
    SpanStatusCode.ERROR,
    SpanStatusCode.UNSET,
  ]);
  expect(await counted('messaging.client.sent.messages', queue)).toEqual([1]);
});

it('destinations that hold ids share one series past the hundredth, and leave room for others', async () => {
  const [prefix, queue] = [`/topic/${unique()}.`, `/queue/${unique()}`];
  const client = newClient({ url: broker.url });

  await Promise.all(Array.from({ length: 120 }, (_, id) => emit(client, `${prefix}${id}.paid`, {})));
  await emit(client, queue, {});

  const names = (await spans(`send ${prefix}*`, 20)).map(
    ({ attributes }) => attributes['messaging.destination.name'],
  );
  expect(names).toContain(`${prefix}119.paid`);
  expect(await counted('messaging.client.sent.messages', `${prefix}99.paid`)).toEqual([1]);
  expect(await counted('messaging.client.sent.messages', `${prefix}100.paid`)).toEqual([]);
  expect(await counted('messaging.client.sent.messages', `${prefix}*`, 'template')).toEqual([20]);
  expect(await counted('messaging.client.sent.messages', queue)).toEqual([1]);
});
