import { expect, it } from '@jest/globals';
import { StompConnection, type StompMessage, type StompSubscribeOptions } from '../../../lib/engine/index.js';
import { afterTest, PATIENCE, startProxy, unique, type BrokerUnderTest } from '../../support/index.js';
import { jsonLines } from '../../support/run-command.js';
import { run, setUp } from './dead-letter-queue.js';

/** How one family of brokers is made to dead-letter a message by itself. */
export interface BrokerDeadLettering {
  /** The queue that gets the dead letters. */
  readonly queue: string;
  readonly subscribeHeaders?: StompSubscribeOptions['headers'];
  giveUp(message: StompMessage, cutConnection: () => void): unknown;
}

/** The tests that hold on every broker. `prepare` gets a word that is part of each destination's name. */
export function itReplaysTheBrokersOwnDeadLetters(
  broker: BrokerUnderTest,
  reason: RegExp,
  prepare: (word: string) => Promise<BrokerDeadLettering>,
) {
  const dlq = (...args: string[]) => run(args, { env: { STOMP_URL: broker.url } });
  const receive = { timeout: PATIENCE };

  async function deadLetter(word: string, sentTo: string, subscribed: string, group?: string) {
    const { queue, subscribeHeaders: headers, giveUp } = await prepare(word);
    const proxy = await startProxy(broker.url);
    afterTest(() => proxy.close());
    const consumer = await StompConnection.connect({ url: proxy.url, reconnect: false });
    consumer.on('error', () => {});
    const subscription = await consumer.subscribe(subscribed, { ack: 'client-individual', group, headers });
    await consumer.send(sentTo, 'order', { headers: { 'x-message-id': word, tenant: 'acme' } });
    await giveUp(await subscription.receive(receive), () => proxy.cut());
    await consumer.close();
    const { client } = await setUp(broker);
    const again = await client.subscribe(subscribed, { ack: 'client-individual', group, headers });
    return { queue, client, again };
  }

  it("lists a queue's message with its origin and reason, and replays it", async () => {
    const word = unique('orders');
    const origin = `/queue/${word}`;
    const { queue, again } = await deadLetter(word, origin, origin);

    const listed = await dlq('list', queue, '--origin', word, '--json');
    expect(jsonLines(listed.stdout)).toMatchObject([
      { id: word, origin, reason: expect.stringMatching(reason) },
    ]);
    expect(await dlq('replay', queue, '--origin', word)).toMatchObject({ code: 0 });
    const replayed = await again.receive(receive);
    expect([replayed.text(), replayed.destination]).toEqual(['order', origin]);
    expect(replayed.headers).toMatchObject({ 'x-message-id': word, tenant: 'acme' });
    expect(Object.keys(replayed.headers).filter((name) => /orig|death|dlqDel/i.test(name))).toEqual([]);
    expect((await dlq('list', queue, '--id', word)).code).toBe(4);
  });

  it.each(['eu', '*'])(
    "replays a group's message to that group alone, if it subscribes to ….%s",
    async (ending) => {
      const word = unique('orders');
      const [topic, subscribed] = [`/topic/VirtualTopic.${word}.eu`, `/topic/VirtualTopic.${word}.${ending}`];
      const { queue, client, again } = await deadLetter(word, topic, subscribed, 'billing');
      const audit = await client.subscribe(subscribed, { group: 'audit' });

      const { code, stdout } = await dlq('replay', queue, '--id', word, '--group', 'billing', '--json');
      const origin = broker.traits.deadLetterKeepsTopic ? topic : subscribed;
      expect([code, ...jsonLines(stdout)]).toMatchObject([0, { origin, group: 'billing' }]);
      const replayed = await again.receive(receive);
      expect([replayed.text(), replayed.destination]).toEqual(['order', origin]);
      await client.send(topic, 'later');
      expect((await audit.receive(receive)).text()).toBe('later');
    },
  );
}
