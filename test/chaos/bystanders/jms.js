import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { GUEST, HOST } from '../../../scripts/brokers/layout.js';
import { folderOf } from '../../../scripts/brokers/programs.js';

const SOURCE = fileURLToPath(new URL('JmsBystander.java', import.meta.url));
const SMALL_JVM = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-Xmx128m'];

/** Another team on ActiveMQ or Artemis: runs JmsBystander.java. */
export class JmsBystander {
  #args;
  #java;
  #lines;
  #log = '';

  constructor({ protocol, port, topic }) {
    this.#args = [protocol, `tcp://${HOST}:${port}`, GUEST.login, GUEST.passcode, topic];
  }

  async start() {
    this.#java = spawn('java', [...SMALL_JVM, '-cp', `${folderOf('springJms')}/*`, SOURCE, ...this.#args]);
    this.#java.stderr.on('data', (text) => (this.#log += text));
    this.#lines = createInterface(this.#java.stdout)[Symbol.asyncIterator]();
    await this.#nextLine();
  }

  async finish() {
    this.#java.stdin.end();
    return JSON.parse(await this.#nextLine());
  }

  close() {
    this.#java?.kill('SIGKILL');
  }

  async #nextLine() {
    const { done, value } = await this.#lines.next();
    if (done) throw new Error(`The bystander has ended:\n${this.#log}`);
    return value;
  }
}
