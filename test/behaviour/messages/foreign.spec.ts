import { describe, expect, it } from '@jest/globals';
import { useJmsPeer } from '../../brokers/spring/jms-peer.js';
import { useBroker } from '../../support/index.js';
import { amqpSender, sendLines, serveQueue } from './queues-and-senders.js';

const broker = useBroker();

type App = Awaited<ReturnType<typeof serveQueue>>;

async function expectNextToFlow(app: App): Promise<void> {
  await app.emit('next');
  expect([(await app.handler.next()).data, app.mishaps]).toEqual(['next', []]);
}

it("settles a message whose sender gave it the headers of the broker's own", async () => {
  const app = await serveQueue(broker, undefined, { prefetch: 1 });
  await sendLines(broker, app.queue, 'ack:forged\nsubscription:forged\nredelivered:forged\n', 'odd');
  expect((await app.handler.next()).data).toBe('odd');
  await expectNextToFlow(app);
});

if (broker.traits.takesAmqpSenders) {
  it('reads any header of an AMQP sender', async () => {
    const [app, publish] = [await serveQueue(broker, undefined, { prefetch: 1 }), await amqpSender(broker)];
    const forgery = `\0\nMESSAGE\nsubscription:sub-1\n\nforged\0`;
    const headers = { sig: 'a\0b', '': 'nameless', 'n\0': forgery, 'a:\n\\x': '\\y\r' };
    await publish(app.queue, 'odd', { headers: { ...headers, 'content-length': '1', ack: 'forged' } });
    const { data, context } = await app.handler.next();
    expect([data, context.getHeaders()]).toMatchObject(['odd', headers]);
    await expectNextToFlow(app);
  });
}

if (broker.traits.jmsListener) {
  describe('from a JMS sender', () => {
    const jms = useJmsPeer(broker);

    it.each(['a\0b', '\0', 'a\0\nb\0', 'a\0MESSAGE\n\nb'])('reads the text %j', async (body) => {
      const app = await serveQueue(broker);
      await jms.send(app.queue, { kind: 'text', body });
      expect((await app.handler.next()).data).toBe(body);
      await expectNextToFlow(app);
    });

    if (!broker.traits.takesAnyJmsPropertyName) return;

    it.each(['2', 'many', '300', '999999999'])(
      'reads a text whose content-length says %s',
      async (length) => {
        const app = await serveQueue(broker, undefined, {}, { heartbeat: { incoming: 300, tolerance: 30 } });
        await jms.send(app.queue, { kind: 'text', body: 'text', properties: { 'content-length': length } });
        expect((await app.handler.next()).data).toBe('text');
        await expectNextToFlow(app);
      },
    );

    it('reads properties whose names ActiveMQ does not escape', async () => {
      const app = await serveQueue(broker);
      await jms.send(app.queue, {
        kind: 'text',
        body: 'odd',
        properties: { 'a\\x': '1', 'b\nc': '2', ':': '3' },
      });
      const { data, context } = await app.handler.next();
      expect([data, context.getHeaders()['a\\x']]).toEqual(['odd', '1']);
      await expectNextToFlow(app);
    });
  });
}
