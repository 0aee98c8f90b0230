import { once } from 'node:events';
import { createServer, type AddressInfo, type Server } from 'node:net';
import { HOST } from '../../scripts/brokers/layout.js';

/** Makes `server` listen on loopback, by default on any free port, and gives the port. */
export async function listen(server: Server, port = 0): Promise<number> {
  await once(server.listen(port, HOST), 'listening');
  return (server.address() as AddressInfo).port;
}

/** A loopback port on which nothing listens. */
export async function freePort(): Promise<number> {
  const server = createServer();
  const port = await listen(server);
  await once(server.close(), 'close');
  return port;
}
