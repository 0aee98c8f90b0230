// Brokers as a careful operator runs them. Set two fields before the start:
//   configuration  queues and rights in the broker's own format, as `toBrokerConfig` prints them.
//                  The default lets `app` send to and read whatever exists, and create no lasting queue.
//   logins         accounts that have no right but those in the configuration. Each name is also its passcode and role.
// The guest is the operator, and may do everything.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Artemis } from '../artemis.js';
import { Broker } from '../broker.js';
import { javaBroker } from '../java.js';
import { APP, GUEST, HOST } from '../layout.js';
import { folderOf, PROGRAMS } from '../programs.js';
import { RabbitMq } from '../rabbitmq.js';

const read = (file) => readFileSync(new URL(file, import.meta.url), 'utf8');

/** Puts `text` at the start of the first element called `name`. */
function insertInto(xml, name, text) {
  const tag = new RegExp(`<${name}(?: [^>]*)?>`);
  if (!tag.test(xml)) throw new Error(`The configuration has no <${name}>.`);
  return xml.replace(tag, (start) => start + text);
}

export class LockedRabbitMq extends RabbitMq {
  configuration = read('rabbitmq.json');
  logins = [APP.login];

  definitions() {
    const users = this.logins.map((name) => ({ name, password: name, tags: '' }));
    return [...super.definitions(), JSON.stringify({ users }), this.configuration];
  }
}

export class LockedArtemis extends Artemis {
  configuration = read('artemis.xml');
  logins = [APP.login];

  brokerXml() {
    let xml = super
      .brokerXml()
      .replace(/(?<=<security-settings>).*(?=<\/security-settings>)/s, '')
      .replace(/(?<=<auto-create-\w+>)true/g, 'false');
    for (const section of ['security-settings', 'address-settings', 'addresses']) {
      const [, content = ''] =
        new RegExp(`<${section}>(.*)</${section}>`, 's').exec(this.configuration) ?? [];
      xml = insertInto(xml, section, content);
    }
    return xml;
  }

  prepare() {
    return super.prepare({ logins: this.logins, properties: { 'broker.operator': 'users' } });
  }
}

export class LockedActiveMq extends Broker {
  configuration = read('activemq.xml');
  logins = [APP.login];

  async prepare() {
    const file = join(this.folder, 'activemq.xml');
    writeFileSync(file, this.#activemqXml());
    return javaBroker('locked-down/XmlActiveMqMain.java', {
      // Maven Central lacks activemq-jaas in this version. Only its two classes of principals are used.
      classPath: [`${folderOf(this.program)}/*`, `${PROGRAMS.activemq.folder}/activemq-jaas.jar`],
      heap: '1g',
      properties: { 'broker.xml': file },
    });
  }

  #activemqXml() {
    const user = (login, passcode, groups) =>
      `<authenticationUser username="${login}" password="${passcode}" groups="${groups}"/>`;
    // There is only one entry for temp queues, so the operator needs the roles that it names.
    const operator = user(GUEST.login, GUEST.passcode, ['users', ...this.logins]);
    const users = [operator, ...this.logins.map((login) => user(login, login, login))].join('');
    const authentication = `<simpleAuthenticationPlugin><users>${users}</users></simpleAuthenticationPlugin>`;
    const everything = (kind) => `<authorizationEntry ${kind}=">" read="users" write="users" admin="users"/>`;
    const connectors = `<transportConnectors>
      <transportConnector uri="stomp://${HOST}:${this.ports.stomp}"/>
      <transportConnector uri="tcp://${HOST}:${this.ports.openwire}"/>
    </transportConnectors>`;

    let xml = insertInto(this.configuration, 'plugins', authentication);
    xml = insertInto(xml, 'authorizationEntries', everything('queue') + everything('topic'));
    xml = insertInto(xml, 'broker', connectors);
    xml = xml.replace('<broker ', () => `<broker useJmx="false" dataDirectory="${this.dataFolder}" `);
    return `<beans xmlns="http://www.springframework.org/schema/beans"
      xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
      xsi:schemaLocation="http://www.springframework.org/schema/beans http://www.springframework.org/schema/beans/spring-beans.xsd
        http://activemq.apache.org/schema/core http://activemq.apache.org/schema/core/activemq-core.xsd">${xml}</beans>`;
  }
}
