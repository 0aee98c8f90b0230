import { expect, it } from '@jest/globals';
import { afterTest, eventually, startProxy, unique, useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import { emit, fail, onEvent } from './recording-handlers.js';

const broker = useBroker();

it('each outage logs one line for the loss and one for the recovery, however many attempts it takes', async () => {
  const proxy = await startProxy(broker.url);
  afterTest(() => proxy.close());
  const options = { url: proxy.url, reconnect: { maxDelay: 20 } };
  const { log } = await startApp(options, { controllers: [onEvent(unique()), onEvent(unique())] });
  const endpoint = `stomp://127.0.0.1:${proxy.port}`;

  for (let outage = 0; outage < 2; outage++) {
    log.length = proxy.attempts = 0;
    proxy.refuse();
    proxy.cut();
    await eventually(() => expect(proxy.attempts).toBeGreaterThan(3));
    proxy.accept();

    await eventually(() =>
      expect(log).toEqual([
        expect.stringContaining(`warn: Lost the connection to ${endpoint}`),
        expect.stringContaining(`log: Reconnected to ${endpoint} after`),
      ]),
    );
  }
});

it('a dead letter logs one line: which message, where to, and why', async () => {
  const queue = unique('logged');
  const handler = onEvent(queue, { retry: { delay: 1 } }, fail);
  const { app, client, log } = await startApp({ url: broker.url }, { controllers: [handler] });
  const own = () => log.filter((line) => line.includes(queue));

  await emit(client, queue, {});
  await eventually(() => expect(own()).not.toEqual([]));
  await app.close();

  const id = handler.runs[0]!.context.getHeaders()['x-message-id'];
  expect(own()).toEqual([
    `warn: Dead-lettered message "${id}" of /queue/${queue} to /queue/${queue}.dlq after 3 attempts: Out of stock.`,
  ]);
});
