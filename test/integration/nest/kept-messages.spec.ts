import { expect, it } from '@jest/globals';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { RpcException } from '@nestjs/microservices';
import { ServerStomp, StompHealthIndicator, StompModule, StompTransactional } from '../../../lib/index.js';
import {
  fail,
  firstIn,
  newQueue,
  onEvent,
  onRequest,
  sendRaw,
  serve,
} from '../../behaviour/nest/apps-and-clients.js';
import { afterTest, ScriptedPeer, useBroker } from '../../support/index.js';
import { captureLog } from '../../support/nest-app.js';

const broker = useBroker();

/** A server with one request handler on a fake broker, and the way to hand it a request. */
async function scriptedResponder(peer: ScriptedPeer) {
  await serve(
    { url: peer.url, sendTimeout: 300 },
    onRequest('/queue/sum', () => 3),
  );
  const session = await peer.nextSession();
  const subscription = (await session.next('SUBSCRIBE')).headers.id;
  const request = (headers: Record<string, string>) =>
    session.send(
      'MESSAGE',
      { subscription, destination: '/queue/sum', 'message-id': 'm', ...headers },
      '[1,2]',
    );
  return { session, request };
}

it('dead-letters a request whose reply to a durable queue was never confirmed', async () => {
  const peer = await ScriptedPeer.start({
    onFrame: ({ headers }) => headers.destination === '/queue/answers',
  });
  const { session, request } = await scriptedResponder(peer);
  request({ 'reply-to': '/queue/answers' });
  await session.next('ACK');

  const sendsOn = ({ frames }: typeof session) => frames.filter(({ command }) => command === 'SEND');
  const sent = sendsOn(session);
  expect(sent.map(({ headers }) => headers.destination)).toEqual(['/queue/sum.dlq']);
  expect(sendsOn(peer.sessions.at(-1)!).map(({ headers }) => headers.destination)).toEqual([
    '/queue/answers',
  ]);
  expect(sent[0]!.headers['x-error-message']).toMatch(/did not confirm the message to \/queue\/answers/);
});

it("keeps the reply to a redelivered request off RabbitMQ's consuming session, which it may have ended", async () => {
  const peer = await ScriptedPeer.start({ connected: { server: 'RabbitMQ/3.10.8' } });
  const { session, request } = await scriptedResponder(peer);
  // The start-up check of the dead-letter queue has a socket of its own.
  await peer.nextSession();
  request({ 'reply-to': '/reply-queue/a', redelivered: 'true' });

  expect((await (await peer.nextSession()).next('SEND')).text).toBe('3');
  await session.next('ACK');
  expect(session.frames.map(({ command }) => command)).not.toContain('SEND');
});

it("dead-letters an event that a policy would drop, if that has rolled back another handler's emits", async () => {
  const queue = newQueue();
  await serve(
    { url: broker.url, ackPolicy: () => 'ack' },
    onEvent(queue, () => fail('a duplicate'), {}, StompTransactional()),
    onEvent(queue, () => undefined, {}, StompTransactional()),
  );
  await sendRaw(broker.url, queue, '{}');

  expect((await firstIn(broker.url, `${queue}.dlq`)).headers['x-error-message']).toBe('a duplicate');
});

it("applies ackPolicy without StompModule too, to what Nest's filter gave", async () => {
  const queue = newQueue();
  @Module({ controllers: [onEvent(queue, () => Promise.reject(new RpcException('hopeless')))] })
  class AppModule {}
  captureLog();
  const ackPolicy = (error: any) => (error.message === 'hopeless' ? 'dead-letter' : undefined);
  const app = await NestFactory.createMicroservice(AppModule, {
    strategy: new ServerStomp({ url: broker.url, ackPolicy }),
  });
  afterTest(() => app.close());
  await app.listen();
  await sendRaw(broker.url, queue, '{}');

  expect((await firstIn(broker.url, `${queue}.dlq`)).headers['x-attempts']).toBe('1');
});

it('is not healthy while a connected microservice has not been started', async () => {
  @Module({
    imports: [StompModule.forRoot({ url: broker.url })],
    controllers: [onEvent(newQueue(), () => undefined)],
  })
  class AppModule {}
  captureLog();
  const app = await NestFactory.create(AppModule);
  afterTest(() => app.close());
  app.connectMicroservice({ strategy: app.get(ServerStomp) });
  const health = async () => (await app.get(StompHealthIndicator).check('stomp')).stomp;

  expect(await health()).toMatchObject({ status: 'down', message: 'The microservice has not been started.' });
  await app.startAllMicroservices();
  expect(await health()).toMatchObject({ status: 'up' });
});
