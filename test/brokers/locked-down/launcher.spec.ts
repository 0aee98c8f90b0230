// The set-up that the other tests in this folder rely on.
import { expect, it } from '@jest/globals';
import { StompConnection } from '../../../lib/engine/index.js';
import { afterTest, APP, declareQueues, unique, useBroker, withLogin } from '../../support/index.js';

const broker = useBroker();

async function connectAsApp() {
  const connection = await StompConnection.connect({ url: withLogin(broker.url, APP), sendTimeout: 5000 });
  afterTest(() => connection.close());
  return connection;
}

it('refuses the application a queue that nobody has declared', async () => {
  const connection = await connectAsApp();
  await expect(connection.subscribe(`/queue/${unique('missing')}`)).rejects.toMatchObject({
    code: 'STOMP_REFUSED',
  });
});

it("lets the application use a declared queue, and a group's declared queue", async () => {
  const [queue, topic] = [`/queue/${unique('declared')}`, `/topic/VirtualTopic.${unique('declared')}`];
  await declareQueues(broker, queue, { topic, group: 'billing' });
  const connection = await connectAsApp();

  for (const [destination, group] of [[queue], [topic, 'billing']] as const) {
    await connection.send(destination, 'news');
    const messages = (await connection.subscribe(destination, { group }))[Symbol.asyncIterator]();
    expect((await messages.next()).value.text()).toBe('news');
  }
});
