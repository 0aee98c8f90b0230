// Lets test/behaviour run on a locked-down broker, although its tests make up their names as they go. The proxy
// plays the operator: it holds a frame back until it has declared the destination. It never changes a frame.
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { StompFrameParser } from '../../lib/protocol/parser.js';
import { APP, HOST } from '../../scripts/brokers/layout.js';
import { declareQueues, type Declared, type Operated } from './locked-down.js';
import { withLogin } from './real-brokers.js';

/** Names that must stay missing, and those that the transport or the broker makes by itself. */
const NOT_DECLARED = /^(?:forbidden\.|amq\.)|\.delay-\d+$|\btrial-/;

function declarationOf(destination = ''): Declared | undefined {
  const [, kind, name = ''] = /^\/(?:amq\/)?(queue|topic)\/(?:.*::)?([^/]+)$/.exec(destination) ?? [];
  if (kind === undefined || NOT_DECLARED.test(name)) return undefined;
  const [, group, topic] = /^Consumer\.([\w-]+)\.(.+)$/.exec(name) ?? [];
  return group ? { group, topic: `/topic/${topic}` } : `/${kind}/${name}`;
}

/** Its URL has the login of the account that may create no lasting queue. */
export async function startDeclaringProxy(broker: Operated) {
  const target = new URL(broker.url);
  const declarations = new Map<string, Promise<unknown>>();
  const sockets = new Set<Socket>();

  function declareOnce(declared: Declared) {
    const key = JSON.stringify(declared);
    // If the broker does not take the name, the frame that follows is refused, and the test sees that.
    if (!declarations.has(key))
      declarations.set(
        key,
        declareQueues(broker, declared).catch(() => declarations.delete(key)),
      );
    return declarations.get(key);
  }

  async function forward(client: Socket, upstream: Socket) {
    const wanted: Declared[] = [];
    const parser = new StompFrameParser({
      onFrame: ({ headers }) => void wanted.push(...[declarationOf(headers.destination) ?? []].flat()),
    });
    for await (const chunk of client.iterator({ destroyOnReturn: false })) {
      parser.push(Buffer.from(chunk));
      await Promise.all(wanted.splice(0).map(declareOnce));
      upstream.write(chunk);
    }
  }

  const server = createServer({ allowHalfOpen: true, noDelay: true }, (client) => {
    const upstream = connect({ host: target.hostname, port: Number(target.port), noDelay: true });
    sockets.add(client).add(upstream);
    upstream.on('error', () => client.destroy()).pipe(client);
    client.on('error', () => {});
    forward(client, upstream).then(
      () => upstream.end(),
      () => upstream.destroy(),
    );
  });
  await once(server.listen(0, HOST), 'listening');

  const { port } = server.address() as AddressInfo;
  return {
    url: withLogin(Object.assign(new URL(broker.url), { hostname: HOST, port }).href, APP),
    close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
