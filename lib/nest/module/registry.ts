import { Injectable } from '@nestjs/common';
import { invalidOption } from '../../common/option-checks.js';
import type { ClientStomp } from '../client/client-stomp.js';
import { ApplicationState } from '../server/application-state.js';
import type { ServerStomp } from '../server/server-stomp.js';

/** The servers and clients of one application, by the name of their connection. */
@Injectable()
export class StompRegistry {
  readonly application = new ApplicationState();
  readonly servers = new Map<string | undefined, ServerStomp>();
  readonly clients = new Map<string | undefined, ClientStomp>();

  addServer(name: string | undefined, server: ServerStomp): ServerStomp {
    if (this.servers.has(name)) {
      const problem = name === undefined ? 'is missing from' : `is "${name}" in`;
      throw invalidOption('name', `${problem} more than one StompModule: each connection needs its own`);
    }
    this.servers.set(name, server);
    server.joinModule(this.servers, this.application, (packet) =>
      this.clients.get(name)?.callDispatchHook(packet),
    );
    return server;
  }

  addClient(name: string | undefined, client: ClientStomp): ClientStomp {
    this.clients.set(name, client);
    return client;
  }
}
