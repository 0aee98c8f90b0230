// Every program that the tests run, with its version and its source.
import { fromCondaForge, fromDebian, fromMavenCentral } from './sources.js';

const ACTIVEMQ = '6.3.3';
const ARTEMIS = '2.57.0';
const OLDER_ARTEMIS = '2.40.0';
const LOGGER = 'org.slf4j:slf4j-simple:2.0.18';

export const PROGRAMS = {
  rabbitmq: fromDebian('/usr/lib/rabbitmq', ['rabbitmq-server', 'openssl']),
  rabbitmq4: fromCondaForge('rabbitmq4', ['rabbitmq-server=4.2.5']),
  activemq: fromDebian('/usr/share/activemq/lib', ['activemq', 'default-jdk-headless']),
  activemq6: fromMavenCentral('activemq6', [
    LOGGER,
    ...['broker', 'stomp', 'kahadb-store'].map((part) => `org.apache.activemq:activemq-${part}:${ACTIVEMQ}`),
  ]),
  activemq6Xml: fromMavenCentral('activemq6-xml', [
    LOGGER,
    'org.springframework:spring-context:7.0.11',
    'commons-logging:commons-logging:1.3.5',
    ...['spring', 'stomp', 'kahadb-store'].map((part) => `org.apache.activemq:activemq-${part}:${ACTIVEMQ}`),
  ]),
  artemis240: fromMavenCentral('artemis240', [
    LOGGER,
    ...['server', 'stomp-protocol'].map((part) => `org.apache.activemq:artemis-${part}:${OLDER_ARTEMIS}`),
  ]),
  artemis: fromMavenCentral('artemis', [
    LOGGER,
    ...['server', 'stomp-protocol'].map((part) => `org.apache.artemis:artemis-${part}:${ARTEMIS}`),
  ]),
  springJms: fromMavenCentral('spring-jms', [
    LOGGER,
    'org.springframework:spring-jms:7.0.11',
    'org.springframework:spring-context:7.0.11',
    'tools.jackson.core:jackson-databind:3.3.0',
    `org.apache.activemq:activemq-client:${ACTIVEMQ}`,
    `org.apache.artemis:artemis-jakarta-client:${ARTEMIS}`,
  ]),
  postgres: fromDebian('/usr/lib/postgresql', ['postgresql']),
  foreignClients: fromDebian('/usr/lib/ruby', ['python3-stomp', 'ruby', 'ruby-stomp']),
};

/** The folder of an installed program. */
export function folderOf(name) {
  if (PROGRAMS[name].installed) return PROGRAMS[name].folder;
  throw new Error(
    `${name} is not installed. Run "npm run brokers -- install", ` +
      'or point the tests at your own brokers: see docs/contributing.md.',
  );
}
