import { expect, it } from '@jest/globals';
import type { StompContext } from '../../../lib/index.js';
import { fail, last, leftIn, newQueue, onEvent, serve } from '../../behaviour/nest/apps-and-clients.js';
import { eventually, unique, useBroker } from '../../support/index.js';

const broker = useBroker();

it('a failing handler of /queue/x.> does not consume its own dead letter', async () => {
  const prefix = newQueue();
  const seen: string[] = [];
  const handle = (data: string) => (seen.push(data), data === 'bad' && fail());
  const { app, client, log } = await serve(broker.url, onEvent(`${prefix}.>`, handle, { retry: false }));

  await last(client.emit(`${prefix}.eu`, 'bad'));
  const deadLetters = await eventually(() => /Dead-lettered .* to (\S+) after/.exec(log.join('\n'))![1]!);
  // The wildcard covers that queue. An event that is sent after the dead letter would not overtake it.
  expect(deadLetters.startsWith(`${prefix}.`)).toBe(true);
  await last(client.emit(`${prefix}.eu`, 'good'));
  await eventually(() => expect(seen).toContain('good'));
  await app.close();

  expect(seen).toEqual(['bad', 'good']);
  expect(await leftIn(broker.url, deadLetters)).toEqual(['bad']);
});

it("a handler of a virtual topic's queue sees the topic on every run", async () => {
  const [name, seen] = [`VirtualTopic.${unique()}`, [] as (string | undefined)[][]];
  const handle = (_: unknown, context: StompContext) =>
    seen.push([context.getDestination(), context.getHeaders()['original-destination']]) === 1 && fail();
  const { client } = await serve(
    broker.url,
    onEvent(`/queue/Consumer.us.${name}`, handle, { retry: { delay: 2000 } }),
  );
  await last(client.emit(`/topic/${name}`, 'a'));

  await eventually(() => expect(seen).toHaveLength(2));
  expect(seen[0]).toContain(`/topic/${name}`);
  expect(seen[1]).toEqual(seen[0]);
});
