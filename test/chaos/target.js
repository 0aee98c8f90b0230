import { BrokerGroup, brokerSet } from '../../scripts/brokers/index.js';

/** The tests share set 0, which must not be killed. */
const SET = 1;

export const TARGET_NAMES = ['rabbitmq', 'activemq', 'cluster'];

/** The broker, or the cluster, that a run has to itself. */
export class Target {
  #group;
  #starting = Promise.resolve();

  constructor(name) {
    const brokers = brokerSet(SET);
    this.name = name;
    this.isCluster = name === 'cluster';
    this.#group = this.isCluster ? brokers.cluster : new BrokerGroup([brokers[name]]);
    this.nodes = this.#group.members;
    this.urls = this.#group.urls;
    /** For every SEND and SUBSCRIBE, since either may be the one that declares a queue. */
    this.queueHeaders = this.isCluster ? { 'x-queue-type': 'quorum' } : {};

    if (this.nodes.some((node) => node.running)) {
      throw new Error(
        `${name} of set ${SET} is running. Unless another run is using it, end it with ` +
          `"npm run brokers -- wipe ${name} --set ${SET}".`,
      );
    }
  }

  /** Starts the nodes that are down. */
  start() {
    return (this.#starting = this.#group.start());
  }

  async wipe() {
    await this.#group.wipe();
    // A start that was under way may yet bring up a node.
    await Promise.allSettled([this.#starting]);
    await this.#group.wipe();
  }
}
