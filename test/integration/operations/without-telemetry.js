// Makes a request with the built package and no SDK. Prints its headers, and what is loaded of OpenTelemetry.
import { createRequire } from 'node:module';
import { ClientStomp, ServerStomp } from 'nestjs-stomp-transport';
import { lastValueFrom } from 'rxjs';

const options = { url: process.argv[2] };
const [server, client] = [new ServerStomp(options), new ClientStomp(options)];
server.addHandler('headers', async (_, context) => context.getHeaders());
await server.listen(() => undefined);

const headers = await lastValueFrom(client.send('headers', {}));
const loaded = Object.keys(createRequire(import.meta.url).cache).filter((path) =>
  path.includes('@opentelemetry'),
);
console.log(JSON.stringify({ headers, loaded }));
await Promise.all([client.close(), server.close()]);
