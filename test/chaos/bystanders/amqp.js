import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from 'amqplib';
import { guestUrl } from '../../../scripts/brokers/layout.js';

const PUBLISHERS = 10;
const PAUSE_MS = 50;
const CATCH_UP_MS = 10_000;

/** Another team on RabbitMQ. It publishes to a topic over AMQP, and reads that topic with a queue of its own. */
export class AmqpBystander {
  #port;
  #key;
  #connection;
  #publishers = [];
  #isPublishing = true;
  #nextId = 0;
  #confirmed = [];
  #received = new Set();
  #duplicates = 0;
  #errors = [];

  constructor({ port, topic }) {
    this.#port = port;
    this.#key = topic.slice('/topic/'.length);
  }

  async start() {
    const onError = (error) => this.#errors.push(error.message);
    this.#connection = (await connect(guestUrl('amqp', this.#port))).on('error', onError);
    const channel = (await this.#connection.createConfirmChannel()).on('error', onError);
    const { queue } = await channel.assertQueue(`bystander.${this.#key}`, { durable: true });
    await channel.bindQueue(queue, 'amq.topic', this.#key);
    await channel.consume(queue, ({ content }) => this.#enter(Number(content)), { noAck: true });
    this.#publishers = Array.from({ length: PUBLISHERS }, () => this.#publishOn(channel).catch(onError));
  }

  async finish() {
    this.#isPublishing = false;
    await Promise.all(this.#publishers);
    const missing = () => this.#confirmed.filter((id) => !this.#received.has(id)).length;
    for (let waited = 0; waited < CATCH_UP_MS && missing() > 0; waited += PAUSE_MS) await sleep(PAUSE_MS);
    return { sent: this.#nextId, errors: this.#errors, duplicates: this.#duplicates, missing: missing() };
  }

  async close() {
    this.#isPublishing = false;
    // A connection that was lost is among the errors already.
    await this.#connection?.close().catch(() => {});
  }

  async #publishOn(channel) {
    const options = { persistent: true, contentType: 'application/json' };
    while (this.#isPublishing) {
      const id = this.#nextId++;
      await new Promise((resolve, reject) =>
        channel.publish('amq.topic', this.#key, Buffer.from(`${id}`), options, (error) =>
          error ? reject(error) : resolve(),
        ),
      );
      this.#confirmed.push(id);
      await sleep(PAUSE_MS);
    }
  }

  #enter(id) {
    if (this.#received.has(id)) this.#duplicates++;
    this.#received.add(id);
  }
}
