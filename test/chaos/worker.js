import { fork } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';

const IDLE = { session: undefined, endpoint: undefined, inFlight: 0, doneInSession: 0 };

/** A producer, a consumer or a caller: a child process that can be ended and started again. */
export class Worker {
  /** Its latest report. `session` is unique to one connection of one process, and undefined while offline. */
  status = IDLE;
  #options;
  #child;
  #closed;
  #isEnding = false;

  /** @param {{ role: string, config: object, log: string, onReport: Function, onDeath: Function }} options */
  constructor(options) {
    this.#options = options;
  }

  /** Whether it has loaded its modules, and reports. */
  get isRunning() {
    return this.status !== IDLE;
  }

  start() {
    const { role, config, log, onReport, onDeath } = this.#options;
    const output = openSync(log, 'a');
    const child = fork(new URL(`workers/${role}.js`, import.meta.url), [JSON.stringify(config)], {
      env: { ...process.env, NO_COLOR: '1' },
      stdio: ['ignore', output, output, 'ipc'],
    });
    closeSync(output);
    child.on('message', (report) => onReport((this.status = report)));
    this.#child = child;
    this.#isEnding = false;
    this.#closed = once(child, 'close').then(
      ([code, signal]) => {
        this.status = IDLE;
        if (!this.#isEnding) onDeath(signal ?? `exit code ${code}`);
      },
      (error) => onDeath(error.message),
    );
  }

  send(message) {
    // A send fails only to a process that has ended, which `onDeath` reports.
    this.#child.send(message, () => {});
  }

  /** Resolves once the process has ended. */
  async end(signal) {
    this.#isEnding = true;
    this.#child?.kill(signal);
    await this.#closed;
  }
}
