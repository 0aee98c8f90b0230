import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { brokerSet } from '../../scripts/brokers/index.js';
import { startProxy } from '../support/proxy.js';

/** The PostgreSQL server of a trial with batches. The consumers reach it through a proxy. */
export class Database {
  #server;
  #proxy;

  constructor(set) {
    this.#server = brokerSet(set).postgres;
  }

  get url() {
    return this.#proxy.url;
  }

  async start() {
    await this.#server.wipe();
    await this.#server.start();
    await this.#query('CREATE TABLE views (id integer PRIMARY KEY, seconds integer CHECK (seconds >= 0))');
    this.#proxy = await startProxy(this.#server.url);
  }

  async goDownFor(ms) {
    this.#proxy.refuse();
    this.#proxy.cut();
    await sleep(ms);
    this.#proxy.accept();
  }

  async ids() {
    return (await this.#query('SELECT id FROM views')).map(({ id }) => id);
  }

  async close() {
    await this.#proxy?.close();
    await this.#server.wipe();
  }

  async #query(text) {
    const client = new pg.Client(this.#server.url);
    await client.connect();
    return (await client.query(text).finally(() => client.end())).rows;
  }
}
