import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Daemon } from './daemon.js';
import { guestUrl, home, portsOf } from './layout.js';
import { acceptsLogin, isListening } from './probes.js';

/** The life of one broker process. A subclass supplies `prepare()`, which gives the command that runs it. */
export class Broker {
  #daemon;
  #starting;

  constructor(name, set) {
    this.name = name;
    this.ports = portsOf(name, set);
    this.url = guestUrl('stomp', this.ports.stomp);
    this.folder = join(home(), `set-${set}`, name);
    this.dataFolder = join(this.folder, 'data');
    this.#daemon = new Daemon(name, this.folder);
  }

  /** Undefined while the broker is down. */
  get pid() {
    return this.#daemon.pid;
  }

  get running() {
    return this.pid !== undefined;
  }

  /** Resolves once clients can log in. The broker has the messages that it had stored before. */
  start() {
    return (this.#starting ??= this.#start().finally(() => (this.#starting = undefined)));
  }

  /** An orderly shutdown. */
  stop() {
    return this.#end('SIGTERM');
  }

  /** A crash. */
  kill() {
    return this.#end('SIGKILL');
  }

  async restart() {
    await this.stop();
    await this.start();
  }

  /** Kills the broker, and deletes its messages and its log. */
  async wipe() {
    await this.kill();
    rmSync(this.folder, { recursive: true, force: true });
  }

  /** For a subclass: ends whatever `prepare()` started beside the broker. */
  async release() {}

  /** For a subclass. */
  requireInstalled(path) {
    if (existsSync(path)) return;
    throw new Error(
      `Cannot start ${this.name}: ${path} is missing. On Debian, run "npm run brokers -- install". ` +
        'Elsewhere, point the tests at your own brokers: see docs/contributing.md.',
    );
  }

  async #start() {
    const { stomp, tls, ws, amqp, openwire } = this.ports;
    const clientPorts = [stomp, tls, ws, amqp, openwire].filter(Boolean);
    const openPorts = async () => {
      const open = await Promise.all(clientPorts.map((port) => isListening(port)));
      return clientPorts.filter((_, index) => open[index]);
    };

    if (!this.running) {
      // Otherwise a stranger on these ports would pass for our broker.
      const [taken] = await openPorts();
      if (taken) throw new Error(`Cannot start ${this.name}: another process listens on port ${taken}.`);
      await this.#daemon.spawn(await this.prepare());
    }
    await this.#daemon.until(
      async () => (await openPorts()).length === clientPorts.length && acceptsLogin(stomp),
    );
  }

  async #end(signal) {
    await this.#daemon.end(signal);
    await this.release();
  }
}
