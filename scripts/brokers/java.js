import { fileURLToPath } from 'node:url';
import { GUEST, ODD_USER, READER } from './layout.js';

/**
 * The command that runs `source`, a broker's main class in this folder. Its arguments are the accounts.
 * Each of `logins` is one more account, whose passcode and role are its name.
 */
export function javaBroker(source, { classPath, heap, properties, logins = [] }) {
  const account = (role) => (user) => [user.login, user.passcode, role];
  const args = [
    `-Xmx${heap}`,
    '-XX:+UseSerialGC',
    '-Djava.net.preferIPv4Stack=true',
    '-Dorg.slf4j.simpleLogger.showDateTime=true',
    ...Object.entries(properties).map(([name, value]) => `-D${name}=${value}`),
    ...['-cp', classPath.join(':'), fileURLToPath(new URL(source, import.meta.url))],
    ...[GUEST, ODD_USER].flatMap(account('users')),
    ...account('readers')(READER),
    ...logins.flatMap((login) => [login, login, login]),
  ];
  return { command: 'java', args };
}
