// The set-up that the other tests in this folder rely on.
import { expect, it } from '@jest/globals';
import { StompConnection } from '../../../lib/engine/index.js';
import { afterTest, APP, unique, useBroker, withLogin } from '../../support/index.js';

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
