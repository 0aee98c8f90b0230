import { BrokerGroup, brokerSet } from '../../scripts/brokers/index.js';
import { isListening } from '../../scripts/brokers/probes.js';
import { FAMILIES } from './families.js';

/** By the launcher's names. */
const TARGETS = {
  rabbitmq: ['single', FAMILIES.rabbitmq],
  rabbitmq4: ['single', FAMILIES.rabbitmq],
  activemq: ['single', FAMILIES.activemq],
  activemq6: ['single', FAMILIES.activemq],
  artemis: ['single', FAMILIES.artemis],
  artemis240: ['single', FAMILIES.artemis],
  cluster: ['cluster', FAMILIES.rabbitmq],
  cluster4: ['cluster', FAMILIES.rabbitmq],
  pair: ['pair', FAMILIES.activemq],
};
export const TARGET_NAMES = Object.keys(TARGETS);

/** The broker, the cluster, or the active/standby pair that a run has to itself. */
export class Target {
  #group;
  #shape;
  #starting = Promise.resolve();

  constructor(name, set) {
    const launched = brokerSet(set)[name];
    this.name = name;
    this.set = set;
    [this.#shape, this.family] = TARGETS[name];
    this.#group = new BrokerGroup(launched.members ?? [launched]);
    this.nodes = this.#group.members;
    this.url = this.urlThrough(this.#group.urls);
    /** For every SEND and SUBSCRIBE, since either may be the one that declares a queue. */
    this.queueHeaders = this.#shape === 'cluster' ? { 'x-queue-type': 'quorum' } : {};

    if (this.nodes.some((node) => node.running)) {
      throw new Error(
        `${name} of set ${set} is running. Unless another run is using it, end it with ` +
          `"npm run brokers -- wipe ${name} --set ${set}".`,
      );
    }
  }

  /** The `url` option of a client that reaches the nodes at these addresses. */
  urlThrough(urls) {
    return this.#shape === 'pair' ? `failover:(${urls.join(',')})` : urls;
  }

  /** Starts the nodes that are down. */
  start() {
    return (this.#starting = this.#group.start());
  }

  /** Resolves once clients can work again after the death of a node. Only a single broker is started for that. */
  serveAgain() {
    if (this.#shape === 'single') return this.start();
    // A standby is ready only once it has taken over.
    return new BrokerGroup(this.nodes.filter((node) => node.running)).start();
  }

  /** Whether a foreign client has a port of its own protocol here. */
  get takesBystander() {
    return this.family.foreignPort in this.nodes[0].ports;
  }

  /** A node that takes connections now. */
  async servingNode() {
    for (const node of this.nodes) if (await isListening(node.ports.stomp)) return node;
    throw new Error(`No node of ${this.name} is listening.`);
  }

  async wipe() {
    await this.#group.wipe();
    // A start that was under way may yet bring up a node.
    await Promise.allSettled([this.#starting]);
    await this.#group.wipe();
  }
}
