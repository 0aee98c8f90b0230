import { describe, expect, it } from '@jest/globals';
import { StompHealthIndicator } from '../../../lib/index.js';
import { newClient } from '../../behaviour/nest/apps-and-clients.js';
import { ask, emit, onEvent, onRequest } from '../../behaviour/operations/recording-handlers.js';
import { failure, numbers } from '../../integration/engine/connections-and-brokers.js';
import { afterTest, deferred, eventually, unique, useBroker, useOwnBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';

const own = useOwnBroker(useBroker().name as 'rabbitmq' | 'rabbitmq4');

async function setAlarm(isOn: boolean): Promise<void> {
  await own().ctl('set_vm_memory_high_watermark', isOn ? '0' : '0.4');
}

describe('under a memory alarm', () => {
  it('a producer says that the broker is not confirming, until it does again', async () => {
    const { app, client, log } = await startApp({ url: own().url, sendTimeout: 4000 }, {});
    const [health, queue] = [() => app.get(StompHealthIndicator).check('stomp'), unique()];
    await emit(client, queue, 'before');
    afterTest(() => setAlarm(false));
    await setAlarm(true);

    // The first message under an alarm may still get through.
    const error = await eventually(() =>
      failure(Promise.all(numbers(3).map((text) => emit(client, queue, text)))),
    );
    expect(error).toMatchObject({
      code: 'STOMP_TIMEOUT',
      message: expect.not.stringContaining('receipts'),
    });
    expect(await health()).toMatchObject({
      stomp: { status: 'down', message: expect.stringContaining('not confirming') },
    });
    expect(log).toContainEqual(expect.stringMatching(/^warn: .*not confirming/));

    await setAlarm(false);
    await eventually(async () => expect(await health()).toMatchObject({ stomp: { status: 'up' } }));
    await emit(client, queue, 'after');
  });

  it('a server that answers a request goes on with its backlog of events', async () => {
    const [events, requests, alarm] = [unique(), unique(), deferred()];
    const eventHandler = onEvent(events, { prefetch: 2 });
    const requestHandler = onRequest(requests, () => alarm.promise.then(() => 'answer'));
    // The request stays open while rabbitmqctl runs, which takes seconds.
    const options = { url: own().url, requestTimeout: 120_000, sendTimeout: 120_000 };
    const { server } = await startApp(options, { controllers: [eventHandler, requestHandler] });
    const client = newClient(options);
    server.pause(events);
    await Promise.all(numbers(50).map((text) => emit(client, events, text)));
    const answer = ask(client, requests, 'question');
    await requestHandler.next();

    afterTest(() => setAlarm(false));
    await setAlarm(true);
    alarm.resolve();
    // RabbitMQ takes this one message, and then reads no more from its connection.
    expect(await answer).toBe('answer');
    server.resume(events);
    await eventually(() => expect(eventHandler.seen()).toEqual(numbers(50)));
  });
});
