// Where the brokers listen and keep their files. Tests read this too, so importing it starts nothing.
import { lstatSync, mkdirSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';

export const HOST = '127.0.0.1';
export const GUEST = { login: 'guest', passcode: 'guest' };
/** Its passcode holds each character that a URL or a STOMP header treats specially. */
export const ODD_USER = { login: 'odd', passcode: 'p:a\\s@s%w' };

// Below Linux's ephemeral range, so that no outgoing connection takes a port while its broker is down.
const FIRST_PORT = 24600;
const PORTS_PER_SET = 100;
const SETS = 10;

const OFFSETS = {
  rabbitmq: { stomp: 0, tls: 1, ws: 2, amqp: 3, distribution: 4, epmd: 5 },
  activemq: { stomp: 10, openwire: 11 },
  'activemq-no-scheduler': { stomp: 20 },
  'cluster-1': { stomp: 30, amqp: 33, distribution: 34, epmd: 35 },
  'cluster-2': { stomp: 40, amqp: 43, distribution: 44, epmd: 35 },
  'cluster-3': { stomp: 50, amqp: 53, distribution: 54, epmd: 35 },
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
  const rabbitmq = portsOf('rabbitmq', set);
  const activemq = portsOf('activemq', set);
  return {
    STOMP_RABBITMQ_URL: guestUrl('stomp', rabbitmq.stomp),
    STOMP_RABBITMQ_TLS_URL: guestUrl('stomp+ssl', rabbitmq.tls),
    STOMP_RABBITMQ_CA_FILE: join(home(), 'certificates', 'ca.crt'),
    STOMP_RABBITMQ_WS_URL: guestUrl('ws', rabbitmq.ws, '/ws'),
    STOMP_RABBITMQ_AMQP_URL: guestUrl('amqp', rabbitmq.amqp),
    STOMP_ACTIVEMQ_URL: guestUrl('stomp', activemq.stomp),
    // A JMS client takes its login apart from the URL.
    STOMP_ACTIVEMQ_OPENWIRE_URL: `tcp://${HOST}:${activemq.openwire}`,
    STOMP_ACTIVEMQ_NO_SCHEDULER_URL: guestUrl('stomp', portsOf('activemq-no-scheduler', set).stomp),
  };
}
