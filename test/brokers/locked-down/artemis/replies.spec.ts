import { expect, it, jest } from '@jest/globals';
import { failureOf, newClient, onRequest, range, serve } from '../../../behaviour/nest/apps-and-clients.js';
import { APP, eventually, RawPeer, useConfiguredBroker, withLogin } from '../../../support/index.js';

const queueOf = (name: string) =>
  `<address name="${name}"><anycast><queue name="${name}"/></anycast></address>`;
const broker = useConfiguredBroker('artemis', () => ({
  configuration: `
    <security-settings>
      <security-setting match="#">
        <permission type="send" roles="app"/>
        <permission type="consume" roles="app"/>
      </security-setting>
    </security-settings>
    <addresses>${['prices', 'prices.dlq', 'answers'].map(queueOf).join('')}</addresses>`,
}));

it('a caller is told that requests need auto-create-addresses', async () => {
  const { message } = await failureOf(newClient({ url: broker().url }).send('prices', {}));
  expect(message).toMatch(/auto-create-addresses must be on for stomp-replies\.#/);
});

it('replies to callers that have gone are logged and dropped, and the others arrive once', async () => {
  const { url } = broker();
  const answer = jest.fn((n: number) => n);
  const { server, log } = await serve(withLogin(url, APP), onRequest('prices', answer));
  const disconnected = jest.fn();
  server.on('disconnect', disconnected);
  const caller = await RawPeer.connect(url);
  await caller.request('SUBSCRIBE', { id: 'answers', destination: '/queue/answers' });
  for (const n of range(20)) {
    const replyTo = n % 2 === 0 ? 'stomp-replies.gone' : '/queue/answers';
    caller.send(
      'SEND',
      { destination: '/queue/prices', 'reply-to': replyTo, 'content-type': 'application/json' },
      `${n}`,
    );
  }
  for (const n of range(10)) expect((await caller.next('MESSAGE')).text).toBe(`${2 * n + 1}`);
  await eventually(() => expect(log.filter((line) => line.includes('was not delivered'))).toHaveLength(10));
  expect([answer.mock.calls.length, disconnected.mock.calls.length]).toEqual([20, 0]);
});
