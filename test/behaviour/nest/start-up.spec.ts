import { describe, expect, it, jest } from '@jest/globals';
import { StompBroker } from '../../../lib/broker/index.js';
import { ClientStomp, ServerStomp } from '../../../lib/index.js';
import { afterTest, freePort, useBroker } from '../../support/index.js';
import {
  failureOf,
  last,
  leftIn,
  newClient,
  newQueue,
  onEvent,
  proxyTo,
  sendRaw,
  serve,
} from './apps-and-clients.js';

const broker = useBroker();

async function urlThatChecksLogins(): Promise<string> {
  if (broker.traits.checksLogins) return broker.url;
  const strict = await StompBroker.start({ port: 0, authenticate: () => false });
  afterTest(() => strict.close());
  return strict.url;
}

describe('a wrong option is named', () => {
  it.each([ServerStomp, ClientStomp])('by the constructor of %p', (Transport) => {
    expect(() => new Transport({ prefetch: -1 })).toThrow('prefetch');
    expect(() => new Transport({ retry: { atempts: 2 } as object })).toThrow('retry.atempts');
  });

  it("by listen(), with the handler's pattern", async () => {
    const queue = newQueue();
    const error = await failureOf(
      serve(
        broker.url,
        onEvent(queue, () => undefined, { concurency: 1 } as object),
      ),
    );

    expect(error.message).toMatch(new RegExp(`${queue}.*concurency`));
  });
});

it("a wrong password fails listen() and emit() in the broker's words, and is not shown", async () => {
  const options = { url: await urlThatChecksLogins(), login: 'guest', passcode: 'not-the-passcode' };

  for (const error of [
    await failureOf(serve(options)),
    await failureOf(newClient(options).emit(newQueue(), {})),
  ]) {
    expect(error).toMatchObject({ code: 'STOMP_LOGIN_REFUSED', brokerMessage: expect.any(String) });
    expect(error.message).not.toContain(options.passcode);
  }
});

it('an unreachable broker fails listen(), emit() and send() with its address', async () => {
  const address = `127.0.0.1:${await freePort()}`;
  const options = { url: `stomp://${address}`, startTimeout: 100 };
  const client = newClient(options);

  for (const error of await Promise.all(
    [serve(options), client.emit('a', {}), client.send('a', {})].map(failureOf),
  )) {
    expect(error).toMatchObject({ code: 'STOMP_UNREACHABLE', message: expect.stringContaining(address) });
  }
});

it('a client whose first connection failed works once the broker is there', async () => {
  const [queue, proxy] = [newQueue(), await proxyTo(broker.url)];
  const client = newClient({ url: proxy.url, startTimeout: 1000 });
  proxy.refuse();
  await failureOf(client.emit(queue, 'early'));
  proxy.accept();
  await last(client.emit(queue, 'late'));

  expect(await leftIn(broker.url, queue)).toEqual(['late']);
});

it('a refused subscription fails listen(), and no handler has run', async () => {
  const queue = newQueue();
  const handle = jest.fn();
  await sendRaw(broker.url, queue, 'waiting');
  const refused = broker.traits.forbidsSubscribing
    ? onEvent(broker.forbidden(), handle)
    : onEvent(newQueue(), handle, { selector: '((' });

  expect((await failureOf(serve(broker.url, onEvent(queue, handle), refused))).code).toBe('STOMP_REFUSED');
  expect(handle).not.toHaveBeenCalled();
});
