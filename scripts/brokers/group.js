/** Several brokers, acted on at once. */
export class BrokerGroup {
  /** @param {import('./broker.js').Broker[]} members */
  constructor(members) {
    this.members = members;
  }

  get urls() {
    return this.members.map((broker) => broker.url);
  }

  start() {
    return this.#each((broker) => broker.start());
  }

  stop() {
    return this.#each((broker) => broker.stop());
  }

  kill() {
    return this.#each((broker) => broker.kill());
  }

  wipe() {
    return this.#each((broker) => broker.wipe());
  }

  async restart() {
    await this.stop();
    await this.start();
  }

  /** Waits for all even if one fails, so that a clean-up afterwards cannot miss a broker still on its way up. */
  async #each(action) {
    const outcomes = await Promise.allSettled(this.members.map(action));
    const failure = outcomes.find(({ status }) => status === 'rejected');
    if (failure) throw failure.reason;
  }
}
