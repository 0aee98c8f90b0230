import { describe, expect, it } from '@jest/globals';
import { messageIdOf } from '../../../lib/engine/messages/copies.js';
import { eventually, useBroker } from '../../support/index.js';
import { fail, failOnce } from '../operations/recording-handlers.js';
import {
  amqpSender,
  connectTo,
  linesOf,
  manyHeaders,
  MIB,
  newQueue,
  sendLines,
  serveQueue,
} from './queues-and-senders.js';

const broker = useBroker();

/** Long enough for the broker to do the waiting. */
const RETRY_ON_BROKER = { retry: { attempts: 2, delay: 2000 } };

describe('a message with headers that could not be sent as they are', () => {
  const [lines, headers] = broker.headers.odd;

  it('becomes one dead letter, which has them all', async () => {
    const app = await serveQueue(broker, fail);
    await sendLines(broker, app.queue, lines + linesOf(manyHeaders(150)), 'odd');
    const letter = await app.nextDeadLetter();
    expect(letter.headers).toMatchObject({
      ...headers,
      ...manyHeaders(150),
      'x-error-message': 'Out of stock.',
    });
    await app.emit('next');
    expect([letter.text(), (await app.nextDeadLetter()).text(), app.mishaps]).toEqual(['odd', 'next', []]);
  });

  it('has them again in a retry that waited on the broker', async () => {
    const app = await serveQueue(broker, failOnce, RETRY_ON_BROKER);
    await sendLines(broker, app.queue, lines, 'odd');
    const runs = [await app.handler.next(), await app.handler.next()];
    expect(runs.map(({ context }) => context.getHeaders())).toMatchObject([
      headers,
      { ...headers, 'x-retry-attempt': '2' },
    ]);
    expect(app.mishaps).toEqual([]);
  });
});

it('keeps the id of a foreign message through redelivery and copies', async () => {
  const queue = newQueue();
  const idHeader = broker.headers.messageId;
  await sendLines(broker, queue, idHeader ? `${idHeader}:order-7\n` : '', 'foreign');
  const first = await connectTo(broker);
  const id = messageIdOf(await (await first.subscribe(queue, { ack: 'client-individual' })).receive());
  await first.close();

  const second = await connectTo(broker);
  const subscription = await second.subscribe(queue, { ack: 'client-individual' });
  const redelivered = await subscription.receive();
  await second.putBack(redelivered);
  const retried = await subscription.receive();
  await second.putBack(retried, { attempts: 2 });
  const dead = await (await second.subscribe(`${queue}.dlq`)).receive();
  expect(id).toEqual(expect.any(String));
  expect([redelivered, retried, dead].map(messageIdOf)).toEqual([id, id, id]);
});

it("lets no packed header stand in for one of the broker's", async () => {
  const app = await serveQueue(broker);
  await sendLines(broker, app.queue, 'x-packed-headers:ack=forged&destination=forged&note=kept\n', 'a');
  const headers = (await app.handler.next()).context.getHeaders();
  expect([headers.note, Object.values(headers).includes('forged')]).toEqual(['kept', false]);
});

const { countTooBulkyToCopy } = broker.headers;
if (countTooBulkyToCopy) {
  it('says which headers a dead letter had to leave behind', async () => {
    const app = await serveQueue(broker, fail);
    // Packed, each NUL takes three bytes, and all of them more than a head may have.
    const bulky = manyHeaders(countTooBulkyToCopy, '\0'.repeat(9000));
    await sendLines(broker, app.queue, linesOf({ ...bulky, tenant: 'a' }), 'bulky');
    const letter = await app.nextDeadLetter();
    expect(letter.headers).toMatchObject({
      tenant: 'a',
      'x-dropped-headers': expect.stringMatching(/^[25]0: h\d/),
    });
    expect([letter.text(), app.mishaps]).toEqual(['bulky', []]);
  });
}

describe('a message too large to read', () => {
  const cases: [string, string, string][] = [['its body', '', 'x'.repeat(30_000)]];
  if (broker.headers.takesThousand)
    cases.push(['the count of its headers', linesOf(manyHeaders(995, '')), 'a']);
  if (broker.headers.takesMebibyte) cases.push(['its head', `note:${'x'.repeat(1.5 * MIB)}\n`, 'a']);

  it.each(cases)('for %s is reported, blocks nothing, and stays with the broker', async (_, lines, body) => {
    const app = await serveQueue(broker, undefined, { prefetch: 1 }, { maxFrameSize: 20_000 });
    for (const text of ['first', 'second']) {
      await sendLines(broker, app.queue, lines, body);
      await app.emit(text);
      expect((await app.handler.next()).data).toBe(text);
    }
    expect(app.log.filter((line) => /^error: .*stays unacknowledged/.test(line))).toHaveLength(2);
    expect(app.mishaps).toEqual([]);

    await app.close();
    const reader = await connectTo(broker, { maxFrameSize: 20_000 });
    const skipped: unknown[] = [];
    reader.on('error', ({ code }) => skipped.push(code));
    await reader.subscribe(app.queue);
    await eventually(() => expect(skipped).toEqual(['STOMP_TOO_LARGE', 'STOMP_TOO_LARGE']));
  });
});

if (broker.traits.takesAmqpSenders) {
  describe('from an AMQP sender', () => {
    const headers = {
      timestamp: '2026-01-01T00:00:00Z',
      'x-max-age': '7D',
      'x-queue-type': 'stream',
      'x-message-ttl': 'soon',
      durable: 'false',
      expires: 'never',
      priority: 'high',
      sig: 'a\0b',
      '': 'nameless',
    };

    it('headers that RabbitMQ would act on reach the dead letter, and are not acted on', async () => {
      const [app, publish] = [await serveQueue(broker, fail), await amqpSender(broker)];
      await publish(app.queue, 'odd', { headers, messageId: 'order-7', userId: 'guest' });
      expect((await app.handler.next()).context.getHeaders()).toMatchObject(headers);
      const letter = await app.nextDeadLetter();
      expect(letter.headers).toMatchObject({ ...headers, 'x-original-user-id': 'guest' });
      expect([messageIdOf(letter), app.mishaps]).toEqual(['order-7', []]);
    });

    it('a retry still knows the user that RabbitMQ vouched for', async () => {
      const [app, publish] = [await serveQueue(broker, failOnce, RETRY_ON_BROKER), await amqpSender(broker)];
      await publish(app.queue, 'vouched', { userId: 'guest' });
      await app.handler.next();
      expect((await app.handler.next()).context.getHeaders()['user-id']).toBe('guest');
    });

    it('a failed message of 5 MiB is kept, and blocks nothing', async () => {
      const app = await serveQueue(broker, (data) => data === 'next' || fail(), { prefetch: 1 });
      await (
        await amqpSender(broker)
      )(app.queue, 'x'.repeat(5 * MIB));
      await app.emit('next');
      await eventually(() => expect(app.handler.seen().map(({ length }) => length)).toEqual([5 * MIB, 4]));
      expect(app.mishaps).toEqual([]);
      if (5 * MIB < broker.traits.maxFrameSize)
        return expect((await app.nextDeadLetter()).body).toHaveLength(5 * MIB);

      expect(app.log).toContainEqual(expect.stringMatching(/^error: .*max_frame_size/));
      await app.close();
      const left = await (await connectTo(broker)).subscribe(app.queue);
      expect((await left.receive()).body).toHaveLength(5 * MIB);
    });
  });
}
