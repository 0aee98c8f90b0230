import { AsyncLocalStorage } from 'node:async_hooks';
import { expect, it } from '@jest/globals';
import { ServerStomp, STOMP_TRANSPORT, type StompContext } from '../../../lib/index.js';
import { eventually, unique, useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import { ask, emit, failOnce, onEvent, onRequest } from './recording-handlers.js';

const broker = useBroker();

it("Nest's processing hooks surround every run of a handler, also one that fails", async () => {
  const [events, requests] = [unique('hooked'), unique('hooked')];
  const storage = new AsyncLocalStorage<unknown>();
  const calls: string[] = [];
  const controllers = [
    onEvent(events, { retry: { delay: 1 } }, failOnce),
    onRequest(requests, () => storage.getStore() === STOMP_TRANSPORT),
  ];
  const { client } = await startApp({ url: broker.url }, { controllers }, (app) => {
    const server = app.get(ServerStomp);
    server.setOnProcessingStartHook((transport, context, done) => {
      calls.push(`start ${(context as StompContext).getAttempt()}`);
      return storage.run(transport, done);
    });
    server.setOnProcessingEndHook((_, context) =>
      calls.push(`end ${(context as StompContext).getAttempt()}`),
    );
  });

  await emit(client, events, {});
  await eventually(() => expect(calls).toEqual(['start 1', 'end 1', 'start 2', 'end 2']));
  expect(await ask(client, requests, {})).toBe(true);
  expect(calls.slice(4)).toEqual(['start 1', 'end 1']);
});

it("what Nest's dispatch hook attaches reaches the handler as headers", async () => {
  const [events, requests] = [unique('hooked'), unique('hooked')];
  const handler = onEvent(events);
  const controllers = [handler, onRequest(requests, (_, context) => context.getMetadata().origin)];
  const { client } = await startApp({ url: broker.url }, { controllers });
  client.setOnDispatchHook((packet) => (packet.metadata = { origin: packet.pattern }));

  await emit(client, events, {});

  expect((await handler.next()).context.getHeaders().origin).toBe(events);
  expect(await ask(client, requests, {})).toBe(requests);
});

it("Nest's dispatch hook reaches a context's emits, and those of a transaction", async () => {
  const [input, output] = [unique('hooked'), unique('hooked')];
  const receiver = onEvent(output);
  const sender = onEvent(input, {}, async (_, context) => {
    await context.emit(output, 'plain');
    await context.transaction(() => context.emit(output, 'in a transaction'));
  });
  const { client } = await startApp({ url: broker.url }, { controllers: [sender, receiver] });
  client.setOnDispatchHook((packet) => (packet.metadata = { tenant: `for ${packet.data}` }));

  await emit(client, input, {});

  for (const { data, context } of [await receiver.next(), await receiver.next()]) {
    expect(context.getHeaders().tenant).toBe(`for ${data}`);
  }
});
