import { expect, it } from '@jest/globals';
import { StompConnection } from '../../../lib/engine/index.js';
import { afterTest, eventually, startProxy, useBroker } from '../../support/index.js';

const broker = useBroker();

it("does not carry an outage's back-off into the next loss of the connection", async () => {
  const proxy = await startProxy(broker.url);
  afterTest(() => proxy.close());
  let attempts = 0;
  const connection = await StompConnection.connect({
    url: proxy.url,
    // The third wait would outlast the test.
    reconnect: { delay: 1, multiplier: 300, maxDelay: 3_600_000 },
    credentials() {
      if (++attempts === 2) throw new Error('an outage');
      return { login: 'guest', passcode: 'guest' };
    },
  });
  afterTest(() => connection.close());
  let reconnects = 0;
  connection.on('reconnect', () => reconnects++);

  for (const losses of [1, 2]) {
    proxy.cut();
    await eventually(() => expect(reconnects).toBe(losses));
  }
  expect(attempts).toBe(4);
});
