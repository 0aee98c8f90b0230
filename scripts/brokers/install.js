import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';

const PACKAGES = ['rabbitmq-server', 'activemq', 'python3-stomp', 'ruby', 'ruby-stomp', 'openssl'];
const JDK = 'default-jdk-headless';
const SERVICES = ['rabbitmq-server', 'activemq'];
/** Debian asks this script before it starts the service of a new package. 101 means no. */
const SERVICE_POLICY = '/usr/sbin/policy-rc.d';

/** Installs those of the brokers and foreign clients that are missing, from Debian's packages. */
export function install() {
  if (!succeeds('apt-get', '--version')) {
    throw new Error('Installing needs apt-get. To use your own brokers instead, see docs/contributing.md.');
  }
  const missing = PACKAGES.filter((name) => !isInstalled(name));
  if (!succeeds('javac', '-version')) missing.push(JDK);
  if (missing.length === 0) return;

  const apt = ['env', 'DEBIAN_FRONTEND=noninteractive', 'apt-get', '-qq', '-o', 'DPkg::Lock::Timeout=600'];
  asRoot([...apt, 'update']);
  withoutStartingServices(() => asRoot([...apt, 'install', '-y', '--no-install-recommends', ...missing]));
  // Nor at the next boot. A broker that was there before is its owner's business.
  for (const name of SERVICES) if (missing.includes(name)) asRoot(['update-rc.d', name, 'disable']);
}

function withoutStartingServices(action) {
  if (existsSync(SERVICE_POLICY)) return action();
  asRoot(['install', '-m', '755', '/dev/null', SERVICE_POLICY]);
  try {
    asRoot(['sh', '-c', `printf '#!/bin/sh\\nexit 101\\n' > ${SERVICE_POLICY}`]);
    action();
  } finally {
    asRoot(['rm', SERVICE_POLICY]);
  }
}

function isInstalled(name) {
  const query = ['--show', '--showformat=${db:Status-Status}', name];
  return spawnSync('dpkg-query', query, { encoding: 'utf8' }).stdout === 'installed';
}

function succeeds(command, ...args) {
  return spawnSync(command, args).status === 0;
}

function asRoot(words) {
  const [command, ...args] = process.getuid() === 0 ? words : ['sudo', ...words];
  execFileSync(command, args, { stdio: 'inherit' });
}
