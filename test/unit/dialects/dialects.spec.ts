import { describe, expect, it } from '@jest/globals';
import { detectDialect, DIALECTS } from '../../../lib/dialects/detection.js';
import type { OutgoingMessage } from '../../../lib/dialects/sending-rules.js';
import type { StompHeaders } from '../../../lib/protocol/frame.js';

const { rabbitmq, activemq } = DIALECTS;
const message = (fields: Partial<OutgoingMessage>): OutgoingMessage => ({
  destination: '/queue/a',
  headers: {},
  body: '',
  persistent: true,
  ...fields,
});

describe('detection', () => {
  it.each<[StompHeaders, string]>([
    [{ server: 'RabbitMQ/4.1.0' }, 'rabbitmq'],
    [{ session: 'session-0123456789abcdefghij_-' }, 'rabbitmq'],
    [{ server: 'ActiveMQ/6.1.0' }, 'activemq'],
    [{ server: 'ActiveMQ-Artemis/2.56.0' }, 'artemis'],
    [{ session: '0c246809' }, 'artemis'],
    [{ server: 'Other', session: '0c246809' }, 'generic'],
    [{ server: 'Other', session: 'session-0123456789abcdefghij_-' }, 'generic'],
    [{}, 'generic'],
  ])('takes %j for %s', (connected, name) => {
    expect(detectDialect(connected).name).toBe(name);
  });
});

describe('the RabbitMQ dialect', () => {
  it.each([
    ['not_found', "NOT_FOUND - no exchange 'x' in vhost '/'", true, true],
    ['Unknown destination', "'/x/y' is not a valid destination.", true, false],
    ['Subscription not found', "There is no current subscription with tag 'T_sub-1'.", false, false],
    ['Server cancelled subscription', 'The server has canceled a subscription.', false, true],
    [
      'connection_forced',
      "CONNECTION_FORCED - broker forced connection closure with reason 'shutdown'",
      false,
      true,
    ],
  ])('knows what the ERROR "%s" means', (words, body, answersOurFrame, fatal) => {
    const frame = { command: 'ERROR', headers: { message: words }, body: Buffer.from(body) };
    expect(rabbitmq.meaningOf(frame)).toEqual({ answersOurFrame, fatal });
  });

  it.each<[Partial<OutgoingMessage>, string]>([
    [{ destination: '/queue/a/b' }, '%2F'],
    [{ headers: { 'message-id': '1' } }, 'message-id'],
    [{ headers: { priority: 'high' } }, '"priority"'],
    [{ destination: '/exchange/x/key', delay: 5 }, 'cannot delay'],
    [{ delay: 5, timeToLive: 5 }, 'time to live'],
  ])('refuses %j before the broker can', (fields, reason) => {
    expect(() => rabbitmq.sendHeaders(message(fields))).toThrow(reason);
  });

  it('lets delays share a wait queue only if they differ by less than a tenth', () => {
    const queues = [7, 1200, 1299, 1300].map((delay) => rabbitmq.sendHeaders(message({ delay })).destination);
    expect(queues).toEqual([7, 1200, 1200, 1300].map((delay) => `/queue/a.delay-${delay}`));
  });
});

describe('the ActiveMQ dialect', () => {
  it.each([
    ['/topic/a.#.b', undefined, 'Put it last'],
    ['/topic/orders', 'billing', '/topic/VirtualTopic.orders'],
    ['/queue/', undefined, 'no name'],
  ])('refuses to subscribe to %s, which would not work', (destination, group, reason) => {
    expect(() => activemq.subscribeHeaders({ destination, group, ack: 'auto', prefetch: 1 })).toThrow(reason);
  });

  it.each(['/queue/a.>', '/queue/a,b', '/topic/a'])('puts nothing back to %s', (destination) => {
    expect(activemq.requeueAddress(destination)).toBeUndefined();
  });
});

it("with jmsNames, Artemis is asked about a group's queue under the JMS name of its topic", async () => {
  const destinations: unknown[] = [];
  const spec = {
    destination: '/topic/news',
    group: 'billing',
    ack: 'client-individual',
    prefetch: 1,
  } as const;
  await DIALECTS.artemis.withJmsNames!().mayCreateGroupQueue!(({ frames }) => {
    destinations.push(frames[0]!.headers.destination);
    return Promise.resolve({ outcome: 'accepted', brokerMessage: '' });
  }, spec);
  expect(destinations).toEqual(['news']);
});
