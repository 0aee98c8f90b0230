import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Broker } from './broker.js';
import { certificateFiles } from './certificates.js';
import { Epmd } from './epmd.js';
import { GUEST, HOST, ODD_USER, READER } from './layout.js';
import { folderOf, PROGRAMS } from './programs.js';

// The scripts in these folders run as the calling user; Debian's on the PATH switch to the user "rabbitmq".
const SCRIPTS = { rabbitmq: 'bin', rabbitmq4: 'lib/rabbitmq/sbin' };
const NO_BUSY_WAITING = '+sbwt none +sbwtdcpu none +sbwtdio none';

/** One RabbitMQ node. Given a `seed`, it joins that node's cluster. */
export class RabbitMq extends Broker {
  #seed;
  #epmd;
  /** Shared by the nodes of a cluster, for Erlang keeps their common secret in $HOME. */
  #erlangHome;

  constructor(name, set, { program, seed }) {
    super(name, set, program);
    this.nodeName = `${name}@localhost`;
    this.#seed = seed;
    this.#erlangHome = seed ? seed.#erlangHome : `${this.folder}-erlang`;
    this.#epmd = seed ? seed.#epmd : new Epmd(this.#erlangHome, this.ports.epmd);
    this.#epmd.serve(this);
  }

  /** Runs rabbitmqctl against this node, and gives what it printed. */
  async ctl(...args) {
    const { stdout } = await promisify(execFile)(this.#script('rabbitmqctl'), args, { env: this.env });
    return stdout;
  }

  get env() {
    return {
      PATH: `${join(PROGRAMS[this.program].folder, 'bin')}:${process.env.PATH}`,
      LANG: 'C.UTF-8',
      HOME: this.#erlangHome,
      ERL_EPMD_ADDRESS: HOST,
      ERL_EPMD_PORT: `${this.ports.epmd}`,
      RABBITMQ_NODENAME: this.nodeName,
      RABBITMQ_DIST_PORT: `${this.ports.distribution}`,
      RABBITMQ_CONF_ENV_FILE: join(this.folder, 'rabbitmq-env.conf'),
      RABBITMQ_CONFIG_FILE: join(this.folder, 'rabbitmq.conf'),
      RABBITMQ_ADVANCED_CONFIG_FILE: join(this.folder, 'advanced.config'),
      RABBITMQ_ENABLED_PLUGINS_FILE: join(this.folder, 'enabled_plugins'),
      RABBITMQ_MNESIA_BASE: this.dataFolder,
      RABBITMQ_LOG_BASE: this.folder,
      RABBITMQ_LOGS: '-',
      RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS: NO_BUSY_WAITING,
      // Also for the short-lived helper nodes, which do not read rabbitmq.conf.
      ERL_FLAGS: `-start_epmd false -kernel inet_dist_use_interface {${HOST.replaceAll('.', ',')}}`,
      // Makes the script exec the VM, so that a signal reaches the broker and not a shell around it.
      RUNNING_UNDER_SYSTEMD: 'true',
    };
  }

  async prepare() {
    const command = this.#script('rabbitmq-server');
    // A new node that finds no seed forms a cluster of its own. An old one must not wait: the seed may need it.
    if (!existsSync(this.dataFolder)) await this.#seed?.start();
    this.#writeFiles();
    await this.#epmd.start(this.env);
    return { command, env: this.env };
  }

  /** The texts of the definitions files that the node imports as it starts, in order. */
  definitions() {
    return [JSON.stringify(stockDefinitions())];
  }

  release() {
    return this.#epmd.stopIfUnused();
  }

  #script(name) {
    return join(folderOf(this.program), SCRIPTS[this.program], name);
  }

  #writeFiles() {
    mkdirSync(this.#erlangHome, { recursive: true });
    const cookie = join(this.#erlangHome, '.erlang.cookie');
    if (!existsSync(cookie)) writeFileSync(cookie, randomBytes(16).toString('hex'), { mode: 0o400 });

    const definitionsFolder = join(this.folder, 'definitions');
    const settings = { load_definitions: definitionsFolder, ...this.#settings() };
    const lines = Object.entries(settings).map(([key, value]) => `${key} = ${value}\n`);
    const plugins = this.ports.ws ? 'rabbitmq_stomp,rabbitmq_web_stomp' : 'rabbitmq_stomp';
    mkdirSync(definitionsFolder, { recursive: true });
    this.definitions().forEach((text, index) =>
      writeFileSync(join(definitionsFolder, `${index}.json`), text),
    );
    writeFileSync(this.env.RABBITMQ_CONFIG_FILE, lines.join(''));
    writeFileSync(this.env.RABBITMQ_ENABLED_PLUGINS_FILE, `[${plugins}].\n`);
  }

  #settings() {
    const { stomp, amqp, tls, ws } = this.ports;
    return {
      'listeners.tcp.1': `${HOST}:${amqp}`,
      'stomp.listeners.tcp.1': `${HOST}:${stomp}`,
      'distribution.listener.interface': HOST,
      'disk_free_limit.absolute': '50MB',
      'log.connection.level': 'warning',
      ...(tls && tlsSettings(tls)),
      ...(ws && { 'web_stomp.tcp.ip': HOST, 'web_stomp.tcp.port': ws }),
      ...(this.#seed && {
        'cluster_formation.peer_discovery_backend': 'classic_config',
        'cluster_formation.classic_config.nodes.1': this.#seed.nodeName,
      }),
    };
  }
}

/** A client certificate is optional, and is verified when given. */
function tlsSettings(port) {
  const { ca, server } = certificateFiles();
  return {
    'stomp.listeners.ssl.1': `${HOST}:${port}`,
    'ssl_options.cacertfile': ca,
    'ssl_options.certfile': server.cert,
    'ssl_options.keyfile': server.key,
    'ssl_options.verify': 'verify_peer',
    'ssl_options.fail_if_no_peer_cert': false,
  };
}

function stockDefinitions() {
  const everything = { configure: '.*', write: '.*', read: '.*' };
  // The STOMP plugin declares each queue that is subscribed to, so even a reader must be able to configure.
  const readQueues = { configure: '.*', write: '^$', read: '^(?!amq\\.topic$)' };
  const accounts = [
    [GUEST, everything],
    [ODD_USER, everything],
    [READER, readQueues],
  ];
  return {
    vhosts: [{ name: '/' }],
    users: accounts.map(([{ login, passcode }]) => ({ name: login, password: passcode, tags: '' })),
    permissions: accounts.map(([{ login }, rights]) => ({ user: login, vhost: '/', ...rights })),
  };
}
