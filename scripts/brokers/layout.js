// Where the brokers listen and keep their files. Tests read this too, so importing it starts nothing.
import { lstatSync, mkdirSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';

export const HOST = '127.0.0.1';
export const GUEST = { login: 'guest', passcode: 'guest' };
/** Its passcode holds each character that a URL or a STOMP header treats specially. */
export const ODD_USER = { login: 'odd', passcode: 'p:a\\s@s%w' };
/** May consume queues, and may not send. On RabbitMQ it may not read `amq.topic` either. */
export const READER = { login: 'reader', passcode: 'reader' };
/** On a locked-down broker it has only the rights that the configuration gives to the role or user `app`. */
export const APP = { login: 'app', passcode: 'app' };

// Below Linux's ephemeral range, so that no outgoing connection takes a port while its broker is down.
const FIRST_PORT = 24600;
const PORTS_PER_SET = 100;
export const SETS = 40;

const OFFSETS = {
  rabbitmq: { stomp: 0, tls: 1, ws: 2, amqp: 3, distribution: 4, epmd: 5 },
  activemq: { stomp: 10, openwire: 11 },
  'activemq-no-scheduler': { stomp: 20 },
  'cluster-1': { stomp: 30, amqp: 33, distribution: 34, epmd: 35 },
  'cluster-2': { stomp: 40, amqp: 43, distribution: 44, epmd: 35 },
  'cluster-3': { stomp: 50, amqp: 53, distribution: 54, epmd: 35 },
  'cluster4-1': { stomp: 36, amqp: 37, distribution: 38, epmd: 39 },
  'cluster4-2': { stomp: 46, amqp: 47, distribution: 48, epmd: 39 },
  'cluster4-3': { stomp: 56, amqp: 57, distribution: 58, epmd: 39 },
  rabbitmq4: { stomp: 60, tls: 61, ws: 62, amqp: 63, distribution: 64, epmd: 65 },
  activemq6: { stomp: 70, openwire: 71, tls: 72 },
  'activemq6-no-scheduler': { stomp: 73 },
  'pair-1': { stomp: 74 },
  'pair-2': { stomp: 75 },
  artemis: { stomp: 80, prefixed: 81, core: 82, tls: 83 },
  artemis240: { stomp: 91, prefixed: 92, core: 93, tls: 94 },
  'rabbitmq4-locked': { stomp: 66, amqp: 67, distribution: 68, epmd: 69 },
  'activemq6-locked': { stomp: 76, openwire: 77 },
  'artemis-locked': { stomp: 84, prefixed: 85, core: 86, tls: 87 },
  postgres: { sql: 90 },
  claim: { lock: 99 },
};

/** The folder of all the launcher's files. It must be private: the pids in it get signalled. */
export function home() {
  const { uid } = userInfo();
  const folder = join(tmpdir(), `nestjs-stomp-brokers-${uid}`);
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  if (uid !== -1 && lstatSync(folder).uid !== uid) throw new Error(`${folder} belongs to another user.`);
  return folder;
}

/** The ports of one broker, by protocol. Each set of brokers has its own. */
export function portsOf(name, set = 0) {
  if (!Number.isInteger(set) || set < 0 || set >= SETS) {
    throw new RangeError(`The set of brokers must be a whole number from 0 to ${SETS - 1}.`);
  }
  const base = FIRST_PORT + set * PORTS_PER_SET;
  return Object.fromEntries(Object.entries(OFFSETS[name]).map(([use, offset]) => [use, base + offset]));
}

export function guestUrl(scheme, port, path = '') {
  return `${scheme}://${GUEST.login}:${GUEST.passcode}@${HOST}:${port}${path}`;
}

/** The environment variables that point the tests at one set of brokers. */
export function environmentOf(set = 0) {
  const names = ['rabbitmq', 'rabbitmq4', 'activemq', 'activemq6', 'artemis', 'artemis240'];
  const [rabbitmq, rabbitmq4, activemq, activemq6, artemis, artemis240] = names.map((name) =>
    portsOf(name, set),
  );
  const ca = join(home(), 'certificates', 'ca.crt');
  // A JMS client takes its login apart from the URL.
  const jmsUrl = (port) => `tcp://${HOST}:${port}`;
  return {
    STOMP_RABBITMQ_URL: guestUrl('stomp', rabbitmq.stomp),
    STOMP_RABBITMQ_TLS_URL: guestUrl('stomp+ssl', rabbitmq.tls),
    STOMP_RABBITMQ_CA_FILE: ca,
    STOMP_RABBITMQ_WS_URL: guestUrl('ws', rabbitmq.ws, '/ws'),
    STOMP_RABBITMQ_AMQP_URL: guestUrl('amqp', rabbitmq.amqp),

    STOMP_RABBITMQ4_URL: guestUrl('stomp', rabbitmq4.stomp),
    STOMP_RABBITMQ4_TLS_URL: guestUrl('stomp+ssl', rabbitmq4.tls),
    STOMP_RABBITMQ4_CA_FILE: ca,
    STOMP_RABBITMQ4_WS_URL: guestUrl('ws', rabbitmq4.ws, '/ws'),
    STOMP_RABBITMQ4_AMQP_URL: guestUrl('amqp', rabbitmq4.amqp),

    STOMP_ACTIVEMQ_URL: guestUrl('stomp', activemq.stomp),
    STOMP_ACTIVEMQ_OPENWIRE_URL: jmsUrl(activemq.openwire),
    STOMP_ACTIVEMQ_NO_SCHEDULER_URL: guestUrl('stomp', portsOf('activemq-no-scheduler', set).stomp),

    STOMP_ACTIVEMQ6_URL: guestUrl('stomp', activemq6.stomp),
    STOMP_ACTIVEMQ6_TLS_URL: guestUrl('stomp+ssl', activemq6.tls),
    STOMP_ACTIVEMQ6_CA_FILE: ca,
    STOMP_ACTIVEMQ6_OPENWIRE_URL: jmsUrl(activemq6.openwire),
    STOMP_ACTIVEMQ6_NO_SCHEDULER_URL: guestUrl('stomp', portsOf('activemq6-no-scheduler', set).stomp),

    STOMP_ARTEMIS_URL: guestUrl('stomp', artemis.stomp),
    STOMP_ARTEMIS_PREFIXED_URL: guestUrl('stomp', artemis.prefixed),
    STOMP_ARTEMIS_TLS_URL: guestUrl('stomp+ssl', artemis.tls),
    STOMP_ARTEMIS_CA_FILE: ca,
    STOMP_ARTEMIS_WS_URL: guestUrl('ws', artemis.stomp, '/stomp'),
    STOMP_ARTEMIS_CORE_URL: jmsUrl(artemis.core),

    STOMP_ARTEMIS240_URL: guestUrl('stomp', artemis240.stomp),
    STOMP_ARTEMIS240_PREFIXED_URL: guestUrl('stomp', artemis240.prefixed),
    STOMP_ARTEMIS240_TLS_URL: guestUrl('stomp+ssl', artemis240.tls),
    STOMP_ARTEMIS240_CA_FILE: ca,
    STOMP_ARTEMIS240_WS_URL: guestUrl('ws', artemis240.stomp, '/stomp'),
    STOMP_ARTEMIS240_CORE_URL: jmsUrl(artemis240.core),

    STOMP_RABBITMQ4_LOCKED_URL: guestUrl('stomp', portsOf('rabbitmq4-locked', set).stomp),
    STOMP_RABBITMQ4_LOCKED_AMQP_URL: guestUrl('amqp', portsOf('rabbitmq4-locked', set).amqp),
    STOMP_ACTIVEMQ6_LOCKED_URL: guestUrl('stomp', portsOf('activemq6-locked', set).stomp),
    STOMP_ACTIVEMQ6_LOCKED_OPENWIRE_URL: jmsUrl(portsOf('activemq6-locked', set).openwire),
    STOMP_ARTEMIS_LOCKED_URL: guestUrl('stomp', portsOf('artemis-locked', set).prefixed),
    STOMP_ARTEMIS_LOCKED_CORE_URL: jmsUrl(portsOf('artemis-locked', set).core),

    STOMP_POSTGRES_URL: guestUrl('postgres', portsOf('postgres', set).sql, '/postgres'),
  };
}

/** How the variables of a broker begin. */
export function variablePrefix(name) {
  return `STOMP_${name.toUpperCase().replaceAll('-', '_')}_`;
}
