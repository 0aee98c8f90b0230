import { fileURLToPath } from 'node:url';
import { Broker } from './broker.js';
import { GUEST, HOST, ODD_USER } from './layout.js';

const LIBRARIES = '/usr/share/activemq/lib';
const MAIN = fileURLToPath(new URL('ActiveMqMain.java', import.meta.url));

/** ActiveMQ Classic. With `scheduler: false` it ignores delay headers, as a stock broker does. */
export class ActiveMq extends Broker {
  #scheduler;
  #heap;

  constructor(name, set, { scheduler, heap }) {
    super(name, set);
    this.#scheduler = scheduler;
    this.#heap = heap;
  }

  async prepare() {
    this.requireInstalled(LIBRARIES);
    const { stomp, openwire } = this.ports;
    const connectors = [`stomp://${HOST}:${stomp}`, ...(openwire ? [`tcp://${HOST}:${openwire}`] : [])];
    const args = [
      `-Xmx${this.#heap}`,
      '-XX:+UseSerialGC',
      '-Djava.net.preferIPv4Stack=true',
      `-Dbroker.data=${this.dataFolder}`,
      `-Dbroker.scheduler=${this.#scheduler}`,
      `-Dbroker.connectors=${connectors.join(',')}`,
      ...['-cp', `${LIBRARIES}/*:${LIBRARIES}/optional/*`, MAIN],
      ...[GUEST, ODD_USER].flatMap(({ login, passcode }) => [login, passcode]),
    ];
    return { command: 'java', args };
  }
}
