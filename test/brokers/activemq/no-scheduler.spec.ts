import { expect, it } from '@jest/globals';
import { StompRecordBuilder } from '../../../lib/index.js';
import { emit, failOnce, onEvent } from '../../behaviour/operations/recording-handlers.js';
import { unique, useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';

const broker = useBroker();
const url = () => broker.urlOf('no-scheduler');

it('without a scheduler, a delayed emit fails with the remedy, and is not delivered early', async () => {
  const queue = unique('unscheduled');
  const handler = onEvent(queue);
  const { client } = await startApp({ url: await url() }, { controllers: [handler] });

  await expect(emit(client, queue, new StompRecordBuilder('early').setDelay(5000).build())).rejects.toThrow(
    'schedulerSupport="true"',
  );
  await emit(client, queue, 'plain');
  expect((await handler.next()).data).toBe('plain');
});

it('without a scheduler, long retries wait in the process, with one warning', async () => {
  const queue = unique('unscheduled');
  const handler = onEvent(queue, { retry: { delay: 2000 } }, failOnce);
  const { client, log } = await startApp({ url: await url() }, { controllers: [handler] });

  await Promise.all([emit(client, queue, 1), emit(client, queue, 2)]);
  const [first, , retry] = [await handler.next(), await handler.next(), await handler.next()];
  await handler.next();

  expect(retry.context.getAttempt()).toBe(2);
  // Timers may round down.
  expect(retry.at - first.at).toBeGreaterThanOrEqual(1980);
  expect(log.filter((line) => line.includes(queue))).toEqual([
    expect.stringMatching(/^warn: Retries of .* wait in this process.*schedulerSupport/),
  ]);
});
