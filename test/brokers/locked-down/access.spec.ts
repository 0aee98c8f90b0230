import { describe, expect, it } from '@jest/globals';
import { connect, record } from '../../integration/engine/connections-and-brokers.js';
import { APP, declareQueues, unique, useBroker, withLogin } from '../../support/index.js';

const broker = useBroker();

describe.each(['send', 'subscribe'] as const)('asking whether an account may %s', (use) => {
  it('says yes for a declared queue and topic, and takes and delivers nothing', async () => {
    const [queue, topic] = [`/queue/${unique()}`, `/topic/${unique()}`];
    await declareQueues(broker, queue, topic);
    const connection = await connect({ url: withLogin(broker.url, APP) });
    await connection.send(queue, 'waiting');
    const published = await connection.subscribe(topic);

    for (const destination of [queue, topic])
      expect(await connection.checkAccess({ use, destination })).toEqual({ status: 'ok' });

    await connection.send(topic, 'first');
    expect((await published.receive()).text()).toBe('first');
    const waiting = await (await connection.subscribe(queue)).receive();
    expect([waiting.text(), waiting.headers.redelivered ?? 'false']).toEqual(['waiting', 'false']);
  });

  it('names each missing queue, and ends no session', async () => {
    const connection = await connect({ url: withLogin(broker.url, APP) });
    const losses = record(connection, 'disconnect');
    const destinations = [`/queue/${unique()}`, `/queue/${unique()}`];
    const answers = await Promise.all(
      destinations.map((destination) => connection.checkAccess({ use, destination })),
    );
    expect(answers).toEqual(destinations.map(() => ({ status: 'missing', reason: expect.any(String) })));
    expect(losses).toEqual([]);
  });
});
