// Plain JavaScript that does not import Jest, so that scripts can use it too.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { HOST } from '../../scripts/brokers/layout.js';

/** @typedef {'toBroker' | 'toClient'} Direction */
const DIRECTIONS = ['toBroker', 'toClient'];
const SOCKET_OPTIONS = { allowHalfOpen: true, noDelay: true };

/**
 * Starts a TCP proxy on loopback that can fail as a network does. The caller closes it.
 * @param {string} targetUrl
 */
export async function startProxy(targetUrl) {
  const proxy = new FaultyProxy(targetUrl);
  await proxy.listen();
  return proxy;
}

class FaultyProxy {
  /** The target's URL, login included, with the proxy's address. */
  url = '';
  port = 0;
  /** How many connections have been tried so far, refused ones included. */
  attempts = 0;

  #target;
  #links = new Set();
  #stalled = new Set();
  #refusing = false;
  #server = createServer(SOCKET_OPTIONS, (client) => this.#admit(client));

  constructor(targetUrl) {
    this.#target = new URL(targetUrl);
  }

  /** How many connections are open now. */
  get connections() {
    return this.#links.size;
  }

  async listen() {
    await once(this.#server.listen(0, HOST), 'listening');
    this.port = this.#server.address().port;
    this.url = Object.assign(new URL(this.#target), { hostname: HOST, port: this.port }).href;
  }

  /** Destroys the open connections, and whatever a stall was holding back. */
  cut() {
    for (const link of this.#links) link.destroy();
    this.#links.clear();
  }

  /**
   * A cut that the clients see at once, and the broker only after `ms`. Resolves then. New connections work meanwhile.
   * @param {number} ms
   */
  async cutLate(ms) {
    const links = [...this.#links];
    for (const link of links) link.abandonBroker();
    await sleep(ms);
    for (const link of links) link.destroy();
  }

  /**
   * Holds back all bytes and closes, on new connections too. By default in both directions.
   * @param {Direction} [direction]
   */
  stall(direction) {
    for (const each of directions(direction)) this.#stalled.add(each);
    for (const link of this.#links) link.update();
  }

  /** @param {Direction} [direction] */
  resume(direction) {
    for (const each of directions(direction)) this.#stalled.delete(each);
    for (const link of this.#links) link.update();
  }

  /** Resets each new connection. The port stays bound, so that nobody else can take it meanwhile. */
  refuse() {
    this.#refusing = true;
  }

  accept() {
    this.#refusing = false;
  }

  /** @returns {Promise<void>} */
  close() {
    this.cut();
    return new Promise((resolve) => this.#server.close(() => resolve()));
  }

  #admit(client) {
    this.attempts++;
    if (this.#refusing) {
      client.on('error', () => {}).resetAndDestroy();
      return;
    }
    const broker = connect({ ...SOCKET_OPTIONS, host: this.#target.hostname, port: this.#target.port });
    const link = new Link(client, broker, this.#stalled, () => this.#links.delete(link));
    this.#links.add(link);
  }
}

/** The two sockets of one proxied connection. */
class Link {
  constructor(client, broker, stalled, onClosed) {
    Object.assign(this, { client, broker, stalled });
    for (const socket of [client, broker]) {
      // 'close' follows every error.
      socket.on('error', () => {});
      socket.on('close', () => (client.destroyed && broker.destroyed ? onClosed() : this.update()));
    }
    this.update();
  }

  /** Closes the client's side, and drops what the broker goes on sending. */
  abandonBroker() {
    this.isAbandoned = true;
    this.client.unpipe().destroy();
    this.broker.unpipe().resume();
  }

  update() {
    if (this.isAbandoned) return;
    forward(this.client, this.broker, this.stalled.has('toBroker'));
    forward(this.broker, this.client, this.stalled.has('toClient'));
  }

  destroy() {
    this.client.destroy();
    this.broker.destroy();
  }
}

function forward(from, to, stalled) {
  from.unpipe(to);
  if (stalled || to.destroyed) return;
  if (from.destroyed) to.destroySoon();
  else from.pipe(to);
}

function directions(direction) {
  if (direction === undefined) return DIRECTIONS;
  if (DIRECTIONS.includes(direction)) return [direction];
  throw new TypeError(`The direction must be ${DIRECTIONS.join(' or ')}.`);
}
