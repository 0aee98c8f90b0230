import { describe, expect, it, jest } from '@jest/globals';
import { StompRecordBuilder } from '../../../lib/index.js';
import { newClient } from '../../behaviour/nest/apps-and-clients.js';
import { ask, emit, fail, onEvent, onRequest, watch } from '../../behaviour/operations/recording-handlers.js';
import {
  connect,
  INDIVIDUAL,
  newQueue,
  next,
  nextEvent,
  numbers,
  proxyTo,
  record,
} from '../../integration/engine/connections-and-brokers.js';
import { afterTest, eventually, unique, useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import { Operator } from './operator.js';

const broker = useBroker();
const QUORUM = { 'x-queue-type': 'quorum' };

async function declared(args: object = QUORUM) {
  const operator = await Operator.connect(broker);
  return { operator, name: await operator.declare(args) };
}

describe('the plain name of a queue that an operator has declared', () => {
  // The last has an argument that no STOMP header can repeat.
  it.each([QUORUM, { 'x-max-priority': 5 }, { 'x-single-active-consumer': true }])(
    'takes emits, each once and in order: %j',
    async (args) => {
      const { operator, name } = await declared(args);
      const client = newClient({ url: broker.url });
      await Promise.all(numbers(5).map((text) => emit(client, name, text)));
      expect(await operator.take(name)).toEqual(numbers(5));
    },
  );

  it('costs a reconnect, which is logged without advice to spell it otherwise', async () => {
    const { name } = await declared();
    const { client, log } = await startApp({ url: broker.url }, {});
    await emit(client, name, 'hello');
    expect(log.filter((line) => line.startsWith('warn'))).toEqual([
      expect.stringMatching(/arguments of its own\. The next connection uses such queues as they are\.$/),
    ]);
  });

  it('takes a request', async () => {
    const { name } = await declared();
    const controllers = [onRequest(`/amq/queue/${name}`, (data) => `${data}!`)];
    const { client } = await startApp({ url: broker.url }, { controllers });
    expect(await ask(client, name, 'hello')).toBe('hello!');
  });

  it('takes a transaction, whose other messages are not repeated', async () => {
    const { operator, name } = await declared();
    const [client, plain] = [newClient({ url: broker.url }), unique()];
    await client.transaction(() => Promise.all([emit(client, plain, 'first'), emit(client, name, 'second')]));
    expect([await operator.take(plain), await operator.take(name)]).toEqual([['first'], ['second']]);
  });

  it('takes a delayed emit', async () => {
    const { operator, name } = await declared();
    await emit(newClient({ url: broker.url }), name, new StompRecordBuilder('later').setDelay(50).build());
    await eventually(async () => expect(await operator.take(name)).toEqual(['later']));
  });

  it('takes a dead letter', async () => {
    const [operator, queue] = [await Operator.connect(broker), unique()];
    await operator.declare(QUORUM, `${queue}.dlq`);
    const handler = onEvent(queue, { retry: false }, fail);
    await emit((await startApp({ url: broker.url }, { controllers: [handler] })).client, queue, 'doomed');
    await eventually(async () => expect(await operator.take(`${queue}.dlq`)).toEqual(['doomed']));
    expect(handler.seen()).toEqual(['doomed']);
  });

  it('costs no session where one could not be done without', async () => {
    const { operator, name } = await declared();
    const [deadLetters, queue] = [await operator.declare(QUORUM), `/queue/${name}`];
    const open = () => connect({ url: broker.url });
    const [transacting, puttingBack, once] = [
      await open(),
      await open(),
      await connect({ url: broker.url, reconnect: false }),
    ];
    const losses = [transacting, puttingBack, once].map((connection) => record(connection, 'disconnect'));

    const transaction = transacting.begin();
    transaction.send(queue, 'first');
    transaction.send(`/amq/queue/${name}`, 'second');
    await transaction.commit();
    await once.send(queue, 'third');
    const subscription = await puttingBack.subscribe(newQueue(), INDIVIDUAL);
    await puttingBack.send(subscription.destination, 'doomed');
    await puttingBack.putBack(await next(subscription), { attempts: 1, deadLetter: `/queue/${deadLetters}` });

    expect(await operator.take(name)).toEqual(['first', 'second', 'third']);
    expect(await operator.take(deadLetters)).toEqual(['doomed']);
    expect(losses.flat()).toEqual([]);
  });

  it('costs one reconnect, however many there are, and other queues are still created', async () => {
    const operator = await Operator.connect(broker);
    const names = [await operator.declare(QUORUM), unique(), await operator.declare(QUORUM), unique()];
    const connection = await connect({ url: broker.url });
    const losses = record(connection, 'disconnect');
    await Promise.all(names.map((name) => connection.send(`/queue/${name}`, name)));
    for (const name of names) expect(await operator.take(name)).toEqual([name]);
    expect(losses).toHaveLength(1);
  });

  it('loses nothing when the queue has gone by the next session', async () => {
    const { operator, name } = await declared();
    const proxy = await proxyTo(broker.url);
    const connection = await connect({ url: proxy.url });
    await connection.send(`/queue/${name}`, 'before');
    await operator.delete(name);
    proxy.cut();
    await nextEvent(connection, 'reconnect');
    await connection.send(`/queue/${name}`, 'after');
    expect(await operator.take(name)).toEqual(['after']);
  });
});

it('a subscription to such a queue ends no other subscription', async () => {
  const { name } = await declared();
  const connection = await connect({ url: broker.url });
  const losses = record(connection, 'disconnect');
  await connection.subscribe(newQueue());
  const subscription = await connection.subscribe(`/queue/${name}`, INDIVIDUAL);
  await connection.send(`/queue/${name}`, 'placed');
  expect([(await next(subscription)).text(), losses]).toEqual(['placed', []]);
});

it('a subscription can ask for an exclusive queue beside others', async () => {
  const connection = await connect({ url: broker.url });
  await connection.subscribe(newQueue());
  const subscription = await connection.subscribe(newQueue(), { headers: { exclusive: true } });
  await connection.send(`/amq${subscription.destination}`, 'mine');
  expect((await next(subscription)).text()).toBe('mine');
});

describe('a dead letter', () => {
  it.each(['', '/amq/queue/'])(
    'of the declared quorum queue %s<name> goes to a quorum queue',
    async (prefix) => {
      const { name } = await declared();
      const controllers = [onEvent(prefix + name, { retry: false }, fail)];
      const { client, log } = await startApp({ url: broker.url }, { controllers });
      await emit(client, `/amq/queue/${name}`, 'doomed');
      await eventually(() => expect(log.join()).toContain('Dead-lettered'));
      const deadLetters = await watch(broker.url, `/queue/${name}.dlq`, { ...QUORUM, 'prefetch-count': 1 });
      expect((await deadLetters.next('MESSAGE')).text).toBe('doomed');
    },
  );

  it('of a quorum queue goes to a classic queue that exists, with one warning', async () => {
    const { operator, name } = await declared();
    await operator.declare({}, `${name}.dlq`);
    const controllers = [onEvent(name, { retry: false }, fail)];
    const { client, log } = await startApp({ url: broker.url }, { controllers });
    for (const text of numbers(2)) await emit(client, `/amq/queue/${name}`, text);
    await eventually(() => expect(log.filter((line) => line.includes('Dead-lettered'))).toHaveLength(2));
    expect((await operator.take(`${name}.dlq`)).sort()).toEqual(numbers(2));
    expect(log.filter((line) => line.includes('is a classic queue'))).toHaveLength(1);
  });

  it('creates its queue again, if that was deleted a while ago', async () => {
    const [operator, name] = [await Operator.connect(broker), unique()];
    const controllers = [onEvent(name, { retry: false }, fail)];
    const { client, log } = await startApp({ url: broker.url, heartbeat: false }, { controllers });
    const deadLettered = () => log.filter((line) => line.includes('Dead-lettered'));
    await emit(client, name, 'first');
    await eventually(() => expect(deadLettered()).toHaveLength(1));
    await operator.delete(`${name}.dlq`);
    const now = performance.now.bind(performance);
    const later = jest.spyOn(performance, 'now').mockImplementation(() => now() + 31_000);
    afterTest(() => later.mockRestore());

    await emit(client, name, 'second');
    await eventually(() => expect(deadLettered()).toHaveLength(2));
    expect(await operator.take(`${name}.dlq`)).toEqual(['second']);
  });

  it('for a misspelt /amq/queue/ is refused, and arrives once that queue exists', async () => {
    const [operator, queue, misspelt] = [await Operator.connect(broker), unique(), unique()];
    const controllers = [onEvent(queue, { retry: false, deadLetter: `/amq/queue/${misspelt}` }, fail)];
    const { client, log } = await startApp({ url: broker.url }, { controllers });
    await emit(client, queue, 'doomed');
    await eventually(() => expect(log.join('\n')).toMatch(/Could not dead-letter.*no queue/));
    expect(log.join()).not.toContain('Dead-lettered');

    await operator.declare({}, misspelt);
    await eventually(async () => expect(await operator.take(misspelt)).toEqual(['doomed']));
  });
});

it('a long retry of a declared quorum queue waits in a quorum queue', async () => {
  const { operator, name } = await declared();
  const handler = onEvent(name, { retry: { attempts: 2, delay: 2000 } }, fail);
  const { client, log } = await startApp({ url: broker.url }, { controllers: [handler] });
  await emit(client, `/amq/queue/${name}`, 'a');
  await eventually(() => expect(handler.seen()).toEqual(['a', 'a']));
  expect(log.join()).not.toContain('wait in this process');
  const access = { use: 'subscribe', destination: `/amq/queue/${name}.delay-2000` } as const;
  expect(await (await connect({ url: broker.url })).checkAccess(access)).toMatchObject({ status: 'missing' });
  const target = { 'x-dead-letter-exchange': '', 'x-dead-letter-routing-key': name };
  // An equal declaration is accepted, and any other is refused.
  await operator.declare({ ...QUORUM, ...target }, `${name}.quorum.delay-2000`);
});

// A first copy takes three logins: for the connection that sends, to ask for the source's type, and to declare.
describe.each([1, 2, 3])('when login %i for a copy from a declared quorum queue fails', (failingLogin) => {
  async function failOneEvent(retry: false | object) {
    const { operator, name } = await declared();
    let loginsLeft = Infinity;
    const credentials = () => {
      if (--loginsLeft === 0) throw new Error('The vault is down.');
      return { login: 'guest', passcode: 'guest' };
    };
    const handler = onEvent(name, { retry }, () => {
      if (loginsLeft === Infinity) loginsLeft = failingLogin;
      fail();
    });
    const { log } = await startApp({ url: broker.url, credentials }, { controllers: [handler] });
    await emit(newClient({ url: broker.url }), `/amq/queue/${name}`, 'a');
    await eventually(() => expect(log.join()).toContain('Dead-lettered'));
    expect(loginsLeft).toBeLessThanOrEqual(0);
    return { operator, name, runs: handler.seen() };
  }

  it('the dead letter still goes to a quorum queue', async () => {
    const { operator, name } = await failOneEvent(false);
    // An equal declaration is accepted, and any other is refused.
    await operator.declare(QUORUM, `${name}.dlq`);
    expect(await operator.take(`${name}.dlq`)).toEqual(['a']);
  });

  it('the long retry does not wait in a classic queue', async () => {
    const { name, runs } = await failOneEvent({ attempts: 2, delay: 2000 });
    expect(runs).toEqual(['a', 'a']);
    const access = { use: 'subscribe', destination: `/amq/queue/${name}.delay-2000` } as const;
    const connection = await connect({ url: broker.url });
    expect(await connection.checkAccess(access)).toMatchObject({ status: 'missing' });
  });
});

it('a burst of sends to new queues does not hold up a known queue, and keeps the order of each', async () => {
  const [operator, connection] = [await Operator.connect(broker), await connect({ url: broker.url })];
  const [known, names] = [newQueue(), numbers(120).map(() => unique('burst'))];
  const headers = { 'x-expires': 60_000 };
  await connection.send(known, 'first');
  let confirmed = 0;
  const sendTo = (name: string, text: string) => connection.send(`/queue/${name}`, text, { headers });
  const burst = names.map((name) =>
    sendTo(name, '0').then(() => {
      confirmed++;
      return sendTo(name, '2');
    }),
  );
  const seconds = names.map((name) => sendTo(name, '1'));
  await connection.send(known, 'second');
  expect(confirmed).toBeLessThan(40);

  await Promise.all([...burst, ...seconds]);
  for (const name of names) expect(await operator.take(name)).toEqual(numbers(3));
});
