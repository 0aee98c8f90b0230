import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Broker } from './broker.js';
import { KEY_STORE_PASSWORD, writeKeyStore } from './certificates.js';
import { javaBroker } from './java.js';
import { HOST } from './layout.js';
import { folderOf } from './programs.js';

/** As on the acceptors that `artemis create` writes. */
const SOCKET_OPTIONS = 'tcpSendBufferSize=1048576;tcpReceiveBufferSize=1048576;useEpoll=true';

/** ActiveMQ Artemis. Each of its STOMP acceptors also takes WebSocket connections. */
export class Artemis extends Broker {
  constructor(name, set, program = 'artemis') {
    super(name, set, program);
  }

  /** The text of broker.xml. */
  brokerXml() {
    return readFileSync(new URL('artemis.xml', import.meta.url), 'utf8');
  }

  /** `properties` and `logins` are for a subclass. */
  async prepare({ properties, logins } = {}) {
    // Artemis reloads its file when that changes, so it gets a copy which no checkout touches.
    const configuration = join(this.folder, 'broker.xml');
    writeFileSync(configuration, this.brokerXml());
    const acceptor = ([use, port]) => [`acceptor.${use}`, `tcp://${HOST}:${port}?${SOCKET_OPTIONS}`];
    return javaBroker('ArtemisMain.java', {
      classPath: [`${folderOf(this.program)}/*`],
      heap: '2g',
      logins,
      properties: {
        'broker.xml': configuration,
        ...Object.fromEntries(Object.entries(this.ports).map(acceptor)),
        'keyStore.path': writeKeyStore(this.folder),
        'keyStore.password': KEY_STORE_PASSWORD,
        'org.slf4j.simpleLogger.log.org.apache.activemq.audit': 'off',
        ...properties,
      },
    });
  }
}
