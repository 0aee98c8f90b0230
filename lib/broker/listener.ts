import { once } from 'node:events';
import * as http from 'node:http';
import * as https from 'node:https';
import * as net from 'node:net';
import type { Duplex } from 'node:stream';
import * as tls from 'node:tls';
import { invalidOption } from '../common/option-checks.js';
import { messageOf, StompError } from '../protocol/error.js';
import { subprotocols, webSocketStream } from '../socket/websocket.js';
import { LOGIN_TIMEOUT_MS, type Settings } from './options.js';

/** A bound port. */
export class Listener {
  port = 0;
  url = '';
  private readonly sockets = new Set<net.Socket>();

  private constructor(private readonly server: net.Server) {
    server.on('connection', (socket) => {
      socket.setNoDelay(true);
      this.sockets.add(socket);
      socket.once('close', () => this.sockets.delete(socket));
    });
  }

  /** Listens for STOMP directly on TCP or TLS. */
  static async stomp(settings: Settings, accept: (stream: Duplex) => void): Promise<Listener> {
    const server = settings.tls
      ? secureServer(settings.tls, (options) => tls.createServer(options, accept))
      : net.createServer(accept);
    return new Listener(server).bind(settings.tls ? 'stomp+ssl' : 'stomp', settings.host, settings.port);
  }

  /** Listens for STOMP in WebSocket messages, on any path. */
  static async webSocket(
    settings: Settings,
    port: number,
    accept: (stream: Duplex) => void,
  ): Promise<Listener> {
    const { WebSocketServer } = await import('ws');
    const supported = subprotocols(settings.versions);
    const upgrader = new WebSocketServer({
      noServer: true,
      clientTracking: false,
      // With room to spare, so that a frame a little too large gets an ERROR frame and not a bare close.
      maxPayload: Math.min(settings.maxFrameSize + 1024 * 1024, 2 ** 31 - 1),
      handleProtocols: (offered) => supported.find((name) => offered.has(name)) ?? false,
    });
    const server = settings.tls
      ? secureServer(settings.tls, (options) => https.createServer(options, requireUpgrade))
      : http.createServer(requireUpgrade);
    server.setTimeout(LOGIN_TIMEOUT_MS);
    server.on('upgrade', (request: http.IncomingMessage, socket: Duplex, head: Buffer) =>
      upgrader.handleUpgrade(request, socket, head, (webSocket) => accept(webSocketStream(webSocket))),
    );
    return new Listener(server).bind(settings.tls ? 'wss' : 'ws', settings.host, port);
  }

  /** Stops accepting at once. After `clientsClosed`, drops what is left, such as unfinished TLS handshakes. */
  async close(clientsClosed?: Promise<unknown>): Promise<void> {
    const closed = new Promise((resolve) => this.server.close(resolve));
    await clientsClosed;
    for (const socket of this.sockets) socket.destroy();
    await closed;
  }

  private async bind(scheme: string, host: string, port: number): Promise<this> {
    try {
      await once(this.server.listen(port, host), 'listening');
    } catch (cause) {
      const inUse = (cause as NodeJS.ErrnoException).code === 'EADDRINUSE';
      const reason = inUse ? 'the port is in use. Choose another, or 0 for any free port.' : messageOf(cause);
      const message = `The broker cannot listen on ${authority(host, port)}: ${reason}`;
      throw new StompError('STOMP_INVALID_OPTION', message, { cause });
    }
    this.server.on('error', (error) =>
      process.emitWarning(`The broker could not accept a connection: ${error.message}`, 'StompWarning'),
    );
    this.port = (this.server.address() as net.AddressInfo).port;
    // "Every interface" is no address to connect to.
    const reachable = host === '0.0.0.0' ? '127.0.0.1' : host === '::' ? '::1' : host;
    this.url = `${scheme}://${authority(reachable, this.port)}`;
    return this;
  }
}

function secureServer<T extends tls.Server>(
  given: tls.TlsOptions,
  create: (options: tls.TlsOptions) => T,
): T {
  try {
    const server = create({ handshakeTimeout: LOGIN_TIMEOUT_MS, ...given });
    return server.on('tlsClientError', (_error, socket) => socket.destroy());
  } catch (error) {
    throw invalidOption('tls', `cannot be used: ${messageOf(error)}`);
  }
}

function requireUpgrade(_request: http.IncomingMessage, response: http.ServerResponse): void {
  response.writeHead(426, { upgrade: 'websocket', connection: 'close', 'content-type': 'text/plain' });
  response.end('This port speaks STOMP over WebSocket.\n');
}

function authority(host: string, port: number): string {
  return `${net.isIPv6(host) ? `[${host}]` : host}:${port}`;
}
