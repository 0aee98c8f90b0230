// Nest's own RabbitMQ transport, set to the same guarantees.
import { Logger } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ClientProxyFactory, Transport } from '@nestjs/microservices';
import { appModule } from './app-module.js';

const common = ({ amqpUrl, patterns: [queue] }) => ({
  urls: [amqpUrl],
  queue,
  queueOptions: { durable: true },
  socketOptions: { connectionOptions: { noDelay: true } },
});

export async function client(job) {
  Logger.overrideLogger(['error']);
  // Like ours, its events are persistent and its requests are not.
  const options = { ...common(job), persistent: !job.isRequest };
  const proxy = ClientProxyFactory.create({ transport: Transport.RMQ, options });
  await proxy.connect();
  return proxy;
}

export async function serve(job, handle) {
  const handleAndAck = (payload, context) => {
    const result = handle(payload);
    context.getChannelRef().ack(context.getMessage());
    return result;
  };
  const options = { ...common(job), noAck: false, prefetchCount: 100 };
  const module = appModule({ ...job, handle: handleAndAck });
  const app = await NestFactory.createMicroservice(module, {
    transport: Transport.RMQ,
    options,
    logger: ['error'],
  });
  await app.listen();
}
