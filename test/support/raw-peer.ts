import { once } from 'node:events';
import { connect } from 'node:net';
import type { StompVersion } from '../../lib/protocol/frame.js';
import { HOST } from '../../scripts/brokers/layout.js';
import { afterTest } from './after-test.js';
import { Peer, type Body, type Frame, type Headers } from './peer.js';

/** Set for each project in jest.config.js. */
declare const STOMP_DECLARED: boolean;

export interface RawPeerOptions {
  /** The only version offered. Default 1.2. */
  version?: StompVersion;
  /** Added to CONNECT, over the defaults and the URL's login. Written as they are, with no escaping. */
  headers?: Headers;
}

/** A STOMP client that owes nothing to the engine. It is dropped when the test ends. */
export class RawPeer extends Peer {
  private receipts = 0;

  /** Opens a socket and sends nothing. */
  static async open(port: number, host: string = HOST): Promise<RawPeer> {
    const peer = new RawPeer(connect(port, host));
    afterTest(() => peer.drop());
    await once(peer.socket, 'connect');
    return peer;
  }

  /** Opens a session. Rejects, in the broker's words, if it is refused. CONNECTED is `frames[0]`. */
  static async connect(url: string, { version = '1.2', headers }: RawPeerOptions = {}): Promise<RawPeer> {
    const { hostname, port, username, password, pathname } = new URL(url);
    const peer = await RawPeer.open(Number(port), hostname);
    peer.send('CONNECT', {
      'accept-version': version === '1.0' ? undefined : version,
      host: decodeURIComponent(pathname.slice(1)) || '/',
      login: decodeURIComponent(username) || undefined,
      passcode: decodeURIComponent(password) || undefined,
      ...headers,
    });
    accepted('CONNECT', await peer.next());
    return peer;
  }

  /**
   * On Artemis's stock acceptor only a header tells a queue from a topic, so that header is added. On a locked-down
   * RabbitMQ, a queue gets the address that does not declare it.
   */
  override send(command: string, headers: Headers = {}, body?: Body): void {
    if (STOMP_DECLARED && this.frames[0]?.headers.server?.startsWith('RabbitMQ') && headers.destination) {
      headers = { ...headers, destination: String(headers.destination).replace(/^\/queue\//, '/amq$&') };
    }
    const name = { SEND: 'destination-type', SUBSCRIBE: 'subscription-type' }[command];
    const type = { queue: 'ANYCAST', topic: 'MULTICAST' }[String(headers.destination).split('/')[1] ?? ''];
    const isArtemis = name && this.frames[0]?.headers.server?.startsWith('ActiveMQ-Artemis');
    super.send(command, isArtemis ? { [name]: type, ...headers } : headers, body);
  }

  /** Sends a frame and gives its RECEIPT. Rejects, in the broker's words, if an ERROR comes instead. */
  async request(command: string, headers: Headers = {}, body?: Body): Promise<Frame> {
    const receipt = `raw-${++this.receipts}`;
    this.send(command, { ...headers, receipt }, body);
    const answers = (frame: Frame) =>
      // RabbitMQ's ERROR names no receipt.
      frame.headers['receipt-id'] === receipt || (frame.command === 'ERROR' && !frame.headers['receipt-id']);
    return accepted(command, await this.inbox.take(`the receipt for ${command}`, answers));
  }
}

function accepted(command: string, answer: Frame): Frame {
  if (answer.command !== 'ERROR') return answer;
  throw new Error(`${command} was refused: ${answer.headers.message ?? ''}\n${answer.text}`.trim());
}
