import { CONNECTION_CHECKS, type StompConnectionOptions } from '../engine/internal.js';
import { file, usageError, valueOf, type Flags } from './arguments.js';
import type { CommandProcess } from './main.js';

export const CONNECTION_FLAGS = {
  url: { type: 'string' },
  login: { type: 'string' },
  ca: { type: 'string' },
  cert: { type: 'string' },
  key: { type: 'string' },
  dialect: { type: 'string' },
  namespace: { type: 'string' },
  'jms-names': { type: 'boolean' },
} as const;

export const CONNECTION_USAGE = `Broker:
      --url <url>           stomp://user:pass@host:61613/vhost, stomp+ssl://, ws://, wss://
                            or failover:(a,b) (default: $STOMP_URL)
      --login <name>        in place of the URL's, with the passcode in $STOMP_PASSCODE
      --ca <file>           trusts this PEM certificate authority, and turns TLS on
      --cert <file>         presents this PEM client certificate,
      --key <file>          with this key
      --dialect <name>      rabbitmq, activemq or artemis, if the broker hides its name
      --namespace <name>    the application's namespace, which is added to every name that you give
      --jms-names           as the application's option jmsNames, on Artemis`;

export function connectionOf(
  flags: Flags<typeof CONNECTION_FLAGS>,
  env: CommandProcess['env'],
): StompConnectionOptions {
  const url = flags.url ?? env.STOMP_URL;
  if (!url) throw usageError('Name the broker with --url, or in STOMP_URL.');
  const [ca, cert, key] = (['ca', 'cert', 'key'] as const).map((name) => valueOf(flags, name, file));
  if (!cert !== !key) throw usageError('Give both --cert and --key, or neither.');
  return {
    url,
    // A passcode among the arguments would show in the list of processes.
    ...(flags.login !== undefined && { login: flags.login, passcode: env.STOMP_PASSCODE }),
    tls: (ca ?? cert) && { ca, cert, key },
    dialect: valueOf(flags, 'dialect', CONNECTION_CHECKS.dialect),
    namespace: valueOf(flags, 'namespace', CONNECTION_CHECKS.namespace),
    jmsNames: flags['jms-names'],
  };
}
