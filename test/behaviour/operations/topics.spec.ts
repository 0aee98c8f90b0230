import { expect, it } from '@jest/globals';
import { StompRecordBuilder } from '../../../lib/index.js';
import { eventually, unique, useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import { emit, fail, onEvent, watch } from './recording-handlers.js';

const broker = useBroker();

it('* matches one word, and # or > any number', async () => {
  const topic = `/topic/${unique('wild')}`;
  const [one, hash, arrow] = [onEvent(`${topic}.*`), onEvent(`${topic}.#`), onEvent(`${topic}.>`)];
  const { client } = await startApp({ url: broker.url }, { controllers: [one, hash, arrow] });

  for (const words of ['', '.eu.paris', '.eu']) await emit(client, topic + words, words);

  await eventually(() => {
    expect(hash.seen()).toEqual(['', '.eu.paris', '.eu']);
    expect(arrow.seen()).toEqual(hash.seen());
    expect(one.seen()).toEqual(['.eu']);
  });
  expect(one.runs[0]!.context.getDestination()).toBe(`${topic}.eu`);
});

it('neither the retries nor the dead letter of a topic message reach another subscriber', async () => {
  const name = unique('private');
  const failing = onEvent(`/topic/${name}.*`, { retry: { attempts: 2, delay: 2000 } }, fail);
  const { client } = await startApp({ url: broker.url }, { controllers: [failing] });
  const bystander = onEvent(`/topic/${name}.#`);
  await startApp({ url: broker.url }, { controllers: [bystander] });
  const deadLetters = await watch(broker.url, `/queue/${name}.any.dlq`);

  await emit(client, `/topic/${name}.eu`, 'first');
  expect((await deadLetters.next('MESSAGE')).headers).toMatchObject({
    'x-original-destination': `/topic/${name}.eu`,
    'x-attempts': '2',
  });
  await emit(client, `/topic/${name}.eu.end`, 'last');

  await eventually(() => expect(bystander.seen()).toEqual(['first', 'last']));
});

if (!broker.can.select) {
  it('a selector stops start-up, with the reason', async () => {
    const controllers = [onEvent(unique(), { selector: "region = 'eu'" })];
    await expect(startApp({ url: broker.url }, { controllers })).rejects.toMatchObject({
      code: 'STOMP_UNSUPPORTED',
      message: expect.stringMatching(/RabbitMQ cannot filter .* by a selector/),
    });
  });
} else {
  it.each(['queue', 'topic'])('selectors split a %s between handlers', async (kind) => {
    const destination = `/${kind}/${unique('selected')}`;
    const eu = onEvent(destination, { selector: "region = 'eu'" });
    const large = onEvent(destination, { selector: "region <> 'eu' AND size > 10" });
    const { client } = await startApp({ url: broker.url }, { controllers: [eu, large] });

    for (const headers of [
      { region: 'us', size: 9 },
      { region: 'us', size: 11 },
      { region: 'eu', size: 1 },
    ]) {
      await emit(client, destination, new StompRecordBuilder(headers.size).setHeaders(headers).build());
    }

    await eventually(() => expect([eu.seen(), large.seen()]).toEqual([[1], [11]]));
  });

  it('a selector that does not parse stops start-up', async () => {
    const controllers = [onEvent(unique(), { selector: 'region = = 1' })];
    await expect(startApp({ url: broker.url }, { controllers })).rejects.toMatchObject({
      code: 'STOMP_REFUSED',
    });
  });
}
