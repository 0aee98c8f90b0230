// How each family gives a whole queue to one instance, as docs/guide/order.md tells it.
import { connect as connectAmqp } from 'amqplib';
import { StompConnection } from 'nestjs-stomp-transport/engine';
import { guestUrl } from '../../scripts/brokers/layout.js';

export async function declareWithSingleActiveConsumer({ nodes, queueHeaders }, queue) {
  const connection = await connectAmqp(guestUrl('amqp', nodes[0].ports.amqp));
  const channel = await connection.createChannel();
  const options = { durable: true, arguments: { ...queueHeaders, 'x-single-active-consumer': true } };
  await channel.assertQueue(queue.slice('/queue/'.length), options).finally(() => connection.close());
}

/** On the stock acceptor, `/queue/` is part of the name. */
export async function declareExclusiveQueue({ url }, queue) {
  const connection = await StompConnection.connect({ url });
  const settings = { name: queue, 'routing-type': 'ANYCAST', 'auto-create-address': true, exclusive: true };
  const headers = { _AMQ_ResourceName: 'broker', _AMQ_OperationName: 'createQueue' };
  await connection
    .send('activemq.management', JSON.stringify([JSON.stringify(settings)]), { headers })
    .finally(() => connection.close());
}
