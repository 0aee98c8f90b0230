// What the output says. test/brokers/locked-down shows that real brokers take it, and that it is enough.
import { describe, expect, it } from '@jest/globals';
import { toBrokerConfig, type StompBrokerConfigOptions } from '../../../lib/describe/broker-config.js';
import type { StompDescription, StompSubscriptionDescription } from '../../../lib/describe/description.js';
import { impliedDelayQueues } from '../../../lib/dialects/implied-names.js';

type Read = string | (Partial<StompSubscriptionDescription> & { headers?: Record<string, string> });

const BROKERS = ['rabbitmq', 'activemq', 'artemis'] as const;

function descriptionOf(reads: Read[], events: string[] = []): StompDescription {
  const subscriptions = reads
    .map((read) => (typeof read === 'string' ? { destination: read } : read))
    .map(({ headers = {}, ...read }) => ({ options: { headers }, delayQueues: [], ...read }) as any);
  const sends = { events: events.map((destination) => ({ destination })), requests: [], delayed: [] };
  return { connections: [{ brokers: [], subscriptions, sends }] };
}

const print = (
  broker: (typeof BROKERS)[number],
  reads: Read[],
  events?: string[],
  more?: Partial<StompBrokerConfigOptions>,
) => toBrokerConfig(descriptionOf(reads, events), { broker, account: 'app', ...more });
const definitions = (reads: Read[], events?: string[], more?: object) =>
  JSON.parse(print('rabbitmq', reads, events, more));

it.each(BROKERS)('prints the same for %s in whatever order the handlers were found', (broker) => {
  const names = ['/queue/b', '/topic/c', '/queue/a'];
  expect(print(broker, names, names)).toBe(print(broker, names.toReversed(), names.toReversed()));
});

it.each([
  [{ broker: 'kafka', account: 'app' }, /"broker" must be .*rabbitmq/],
  [{ broker: 'artemis' }, /"account" is missing/],
  [{ account: 'app' }, /"broker" is missing/],
  [{ broker: 'artemis', account: '' }, /"account"/],
  [{ broker: 'artemis', acount: 'app' }, /use "account"/],
  [{ broker: 'artemis', account: 'app,amq' }, /no comma/],
  [{ broker: 'activemq', account: '*' }, /no comma/],
])('refuses the options %j', (options, message) => {
  expect(() => toBrokerConfig(descriptionOf([]), options as any)).toThrow(message);
});

it('refuses a description that was not awaited', () => {
  const promised = Promise.resolve(descriptionOf([])) as any;
  expect(() => toBrokerConfig(promised, { broker: 'artemis', account: 'app' })).toThrow(/await/);
});

it.each<[(typeof BROKERS)[number], Read, RegExp]>([
  ['activemq', '/queue/#{T(System).exit(0)}', /expression/],
  ['artemis', '/queue/${user.home}', /expression/],
  ['activemq', '/queue/a\u0001b', /XML cannot hold/],
  ['artemis', '/queue/orders ', /space/],
  ['artemis', '/queue/a*b', /match other names/],
  ['artemis', '/topic/a|b.*', /match other names/],
  ['artemis', '/topic/#.audit', /last word/],
  ['artemis', '/exchange/logs/a', /neither/],
  ['activemq', '/amq/queue/a', /neither/],
  ['rabbitmq', '/elsewhere/a', /not a queue/],
  ['activemq', { destination: '/topic/news', group: 'billing' }, /VirtualTopic/],
  ['rabbitmq', { destination: '/queue/a', selector: 'a = 1' }, /selector/],
])('refuses for %s the subscription %j', (broker, read, message) => {
  expect(() => print(broker, [read])).toThrow(message);
});

it.each(['/topic/#.audit', '/topic/a.>.c', '/queue/a,>.c'])(
  'refuses for ActiveMQ a sender of %s, whose right would cover other names too',
  (destination) => {
    expect(() => print('activemq', [], [destination])).toThrow(/ignore the words after/);
  },
);

describe('for RabbitMQ', () => {
  it.each([...'\\^$.*+?()[]{}|"'])('lets a name with %s match only itself', (character) => {
    const name = `a${character}b`;
    const pattern = new RegExp(definitions([`/queue/${name}`]).permissions[0].read);
    const names = [name, 'a', 'b', 'ab', 'aab', 'axb', `x${name}`, `${name}x`];
    expect(names.filter((other) => pattern.test(other))).toEqual([name]);
  });

  it.each([
    ['a.*', ['a.b']],
    ['a.#', ['a', 'a.b', 'a.b.c']],
    ['#.b', ['b', 'a.b']],
    ['a.#.c', ['a.b.c']],
    ['#', ['a', 'b', 'ab', 'a.b', 'a.b.c']],
  ])('lets a sender of %s use the topics %j', (key, topics) => {
    const pattern = new RegExp(definitions([], [`/topic/${key}`]).topic_permissions[0].write);
    expect(['a', 'b', 'ab', 'a.b', 'a.b.c'].filter((topic) => pattern.test(topic))).toEqual(topics);
  });

  it.each([
    ['/topic/a.b', ['a.b.topic']],
    ['/topic/a.*', ['a.b.topic']],
    ['/topic/a.>', ['a.topic', 'a.b.topic', 'a.b.c.topic']],
    ['/queue/a.*', ['a.*']],
  ])('lets a sender of delayed events to %s create the delay queues of %j', (destination, targets) => {
    const description = descriptionOf([]);
    description.connections[0]!.sends.delayed = [
      { destination, delayQueues: impliedDelayQueues(destination) },
    ];
    const { permissions } = JSON.parse(toBrokerConfig(description, { broker: 'rabbitmq', account: 'app' }));

    const pattern = new RegExp(permissions[0].configure);
    const all = ['a.topic', 'a.b.topic', 'a.b.c.topic', 'b.topic', 'a.b', 'a.*'];
    expect(all.filter((target) => pattern.test(`${target}.delay-100`))).toEqual(targets);
  });

  it("declares a queue in the given vhost with its handler's arguments, and creates no user", () => {
    const read = { destination: '/amq/queue/a%2Fb', headers: { 'x-max-priority': '5' } };
    const { queues, users } = definitions([read], ['/queue/a%2Fb'], { vhost: 'shop' });

    expect(queues).toMatchObject([
      { name: 'a/b', vhost: 'shop', arguments: { 'x-queue-type': 'classic', 'x-max-priority': 5 } },
    ]);
    expect(users).toBeUndefined();
  });

  it("binds a group's queue to the exchange that it names", () => {
    const { bindings } = definitions([{ destination: '/exchange/logs/eu.*', group: 'audit' }]);
    expect(bindings).toMatchObject([
      { source: 'logs', routing_key: 'eu.*', destination: 'Consumer.audit.logs@eu.*' },
    ]);
  });
});

it('gives ActiveMQ one entry for each destination of a list', () => {
  const xml = print('activemq', ['/queue/a,topic://b?consumer.exclusive=true']);
  expect(xml).toContain('<authorizationEntry queue="a" read="app"/>');
  expect(xml).toContain('<authorizationEntry topic="b" read="app"/>');
});

describe('for Artemis', () => {
  const rightsOn = (xml: string, match: string) =>
    xml
      .split(`<security-setting match="${match}">`)[1]!
      .split('</')[0]!
      .match(/(?<=type=")\w+(?=" roles="app)/g);

  it("repeats a wildcard's rights in the settings that hide it, and in no other", () => {
    const xml = print('artemis', ['/queue/a.b', '/queue/b.c', '/topic/a.#'], ['/topic/a.*']);

    expect(rightsOn(xml, 'a.b')).toEqual(['consume', 'send']);
    expect(rightsOn(xml, 'b.c')).toEqual(['consume']);
    expect(rightsOn(xml, 'a.*')).toContain('consume');
    expect(rightsOn(xml, 'a.#')).not.toContain('send');
  });

  it('lets adminRole keep every right', () => {
    const xml = print('artemis', ['/queue/a'], [], { adminRole: 'amq' });
    expect(xml).toContain('<permission type="consume" roles="app,amq"/>');
    expect(xml).toContain('<permission type="send" roles="amq"/>');
  });

  it('gives each queue a delivery limit and a dead-letter address that exists', () => {
    const xml = print('artemis', ['/queue/a']);
    expect(xml).toMatch(
      /match="a">\s*<address-full-policy>PAGE<.*\s*<dead-letter-address>DLQ<.*\s*<max-delivery-attempts>10</,
    );
    expect(xml).toContain('<queue name="DLQ"/>');
  });
});

it("lets the long retries of RabbitMQ's quorum queues wait in quorum queues", () => {
  const [{ configure }] = definitions([
    { destination: '/queue/a', delayQueues: ['a.delay-2000'] },
  ]).permissions;
  const names = ['a.delay-2000', 'a.quorum.delay-2000', 'a.quorum.delay-3000', 'a.quorum'];
  expect(names.filter((name) => new RegExp(configure).test(name))).toEqual(names.slice(0, 2));
});
