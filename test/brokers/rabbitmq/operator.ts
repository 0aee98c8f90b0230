import { connect, type Channel } from 'amqplib';
import { afterTest, unique, type BrokerUnderTest } from '../../support/index.js';

/** Sets queues up as an operator does, and looks into them, over AMQP. */
export class Operator {
  private constructor(private readonly channel: Channel) {}

  static async connect(broker: BrokerUnderTest): Promise<Operator> {
    const connection = await connect(await broker.urlOf('amqp'));
    afterTest(() => connection.close());
    return new Operator(await connection.createChannel());
  }

  async declare(args: object, name = unique('operator')): Promise<string> {
    await this.channel.assertQueue(name, { durable: true, arguments: args });
    return name;
  }

  /** Declares a queue that only this connection may use. */
  async declareExclusive(): Promise<string> {
    return (await this.channel.assertQueue(unique('exclusive'), { exclusive: true })).queue;
  }

  async bind(queue: string, exchange: string, key: string): Promise<void> {
    await this.channel.bindQueue(queue, exchange, key);
  }

  /** Declares a fanout exchange, which is deleted when the test ends. */
  async declareFanout(name = unique('exchange')): Promise<string> {
    await this.channel.assertExchange(name, 'fanout');
    afterTest(() => this.deleteExchange(name));
    return name;
  }

  async deleteExchange(name: string): Promise<void> {
    await this.channel.deleteExchange(name);
  }

  async delete(name: string): Promise<void> {
    await this.channel.deleteQueue(name);
  }

  /** Empties a queue, and gives its bodies. */
  async take(name: string): Promise<string[]> {
    const bodies: string[] = [];
    for (let message; (message = await this.channel.get(name, { noAck: true }));)
      bodies.push(`${message.content}`);
    return bodies;
  }
}
