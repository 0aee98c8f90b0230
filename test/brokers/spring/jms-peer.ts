import { execFile, spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll } from '@jest/globals';
import { folderOf } from '../../../scripts/brokers/programs.js';
import { unique, type BrokerUnderTest } from '../../support/index.js';

const SOURCES = fileURLToPath(new URL('java', import.meta.url));
/** For a JVM that lives for seconds. */
const QUICK_START = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC'];
const START_TIMEOUT = 120_000;

export interface JmsMessage {
  kind: 'text' | 'bytes' | 'map' | 'object' | 'stream' | 'empty';
  /** A string, a Buffer, an object, any JSON value, an array, or nothing: in the order of the kinds. */
  body?: unknown;
  properties?: Record<string, string | number | boolean>;
}

/** A Spring application on the ActiveMQ or Artemis under test, which runs for the tests of one file. */
export function useJmsPeer(broker: BrokerUnderTest, { jmsNames = false } = {}): JmsPeer {
  const peer = new JmsPeer(broker, jmsNames);
  beforeAll(() => peer.start(), START_TIMEOUT);
  afterAll(() => peer.stop());
  return peer;
}

/** Its methods take STOMP's destinations. Await each before you call the next. */
class JmsPeer {
  private readonly prefix = `${unique('spring')}.`;
  private classes?: string;
  private java?: ChildProcessWithoutNullStreams;
  private outcomes?: AsyncIterator<string>;
  /** What the application has logged. */
  log = '';

  constructor(
    private readonly broker: BrokerUnderTest,
    private readonly jmsNames: boolean,
  ) {}

  /** Nest's pattern for a queue that Warehouse.java names. */
  pattern(name: string): string {
    return this.prefix + name;
  }

  async send(destination: string, { kind, body, properties = {} }: JmsMessage): Promise<void> {
    const message = { kind, body: Buffer.isBuffer(body) ? body.toString('base64') : body, properties };
    await this.run({ action: 'send', ...this.jmsDestination(destination), message });
  }

  async receive(destination: string): Promise<JmsMessage> {
    const message = await this.run({ action: 'receive', ...this.jmsDestination(destination) });
    return message.kind === 'bytes' ? { ...message, body: Buffer.from(message.body, 'base64') } : message;
  }

  /** Calls `Warehouse.askPrice`. */
  askPrice(order: object): Promise<unknown> {
    return this.run({ action: 'askPrice', topic: false, order });
  }

  async start(): Promise<void> {
    const jars = `${folderOf('springJms')}/*`;
    this.classes = mkdtempSync(join(tmpdir(), 'nestjs-stomp-spring-'));
    const compiler = [
      ...QUICK_START.map((flag) => `-J${flag}`),
      '-proc:none',
      '-cp',
      jars,
      '-d',
      this.classes,
    ];
    await promisify(execFile)('javac', [...compiler, ...readdirSync(SOURCES)], { cwd: SOURCES });

    const flags = Object.entries(await this.systemProperties()).map(([name, value]) => `-D${name}=${value}`);
    this.java = spawn('java', [...QUICK_START, ...flags, '-cp', `${this.classes}:${jars}`, 'Peer']);
    this.java.stderr.on('data', (text) => (this.log += text));
    this.outcomes = createInterface(this.java.stdout)[Symbol.asyncIterator]();
    await this.nextOutcome();
  }

  stop(): void {
    this.java?.kill('SIGKILL');
    if (this.classes) rmSync(this.classes, { recursive: true });
  }

  private async systemProperties() {
    const { broker } = this;
    const { username, password } = new URL(broker.url);
    return {
      'broker.family': broker.family,
      'broker.url': await broker.urlOf(broker.traits.jmsListener!),
      'broker.login': decodeURIComponent(username),
      'broker.passcode': decodeURIComponent(password),
      'queue.prefix': this.jmsDestination(`/queue/${this.prefix}`).name,
    };
  }

  /** Artemis's stock acceptor leaves /queue/ and /topic/ in the name, so without `jmsNames` JMS must say them too. */
  private jmsDestination(destination: string) {
    const name =
      this.broker.traits.keepsPrefixInName && !this.jmsNames
        ? destination
        : destination.replace(/^\/(queue|topic)\//, '');
    return { name, topic: destination.startsWith('/topic/') };
  }

  private run(command: object) {
    this.java!.stdin.write(`${JSON.stringify(command)}\n`);
    return this.nextOutcome();
  }

  private async nextOutcome() {
    const { done, value } = await this.outcomes!.next();
    if (done) throw new Error(`The Spring application has ended:\n${this.log}`);
    const { result, error } = JSON.parse(value);
    if (error) throw new Error(error);
    return result;
  }
}
