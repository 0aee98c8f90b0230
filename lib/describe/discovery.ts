import type { INestApplicationContext } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { StompError } from '../protocol/error.js';
import { ClientStomp } from '../nest/client/client-stomp.js';
import type { SubscriptionConfig } from '../nest/delivery/subscription-config.js';
import { declaredHandlersOf } from '../nest/module/declared-handlers.js';
import { StompRegistry } from '../nest/module/registry.js';
import { strategiesOf } from '../nest/nest-internals.js';
import { ServerStomp, STOMP_TRANSPORT } from '../nest/server/server-stomp.js';
import type { TransportSettings } from '../nest/settings.js';

/** One connection of an application, with the subscriptions that its server would run. */
export interface DiscoveredConnection {
  readonly settings: TransportSettings;
  readonly subscriptions: readonly SubscriptionConfig[];
}

/** Finds the connections of an application, started or not. Throws whatever `listen()` would say of its options. */
export function discoverConnections(app: INestApplicationContext): DiscoveredConnection[] {
  if (typeof (app as Partial<INestApplicationContext> | undefined)?.get !== 'function') {
    throw invalid('Pass the application that NestFactory has created, and remember to await it.');
  }
  const modules = app.get(ModulesContainer);
  const providers = [...modules.values()].flatMap((module) =>
    [...module.providers.values()].map(({ instance }): unknown => instance),
  );
  // A strategy comes first, because it gets the handlers if a module has a server of the same name.
  const servers = instancesOf(ServerStomp, [...strategiesOf(app), ...providers]);
  const moduleClients = instancesOf(StompRegistry, providers).flatMap(({ clients }) => [...clients.values()]);
  const clients = instancesOf(ClientStomp, providers).filter((client) => !moduleClients.includes(client));
  if (servers.length + clients.length === 0) {
    throw invalid('The application has no STOMP connection. Import StompModule, or connect a ServerStomp.');
  }

  const handlers = declaredHandlersOf(modules, STOMP_TRANSPORT);
  const names = servers.map(({ settings }) => settings.options.name);
  const stray = handlers.find(
    ({ extras: { connection } }) => typeof connection === 'string' && !names.includes(connection),
  );
  if (stray) {
    const name = String(stray.extras.connection);
    throw invalid(`A handler names the connection "${name}", which no StompModule.forRoot() has.`);
  }
  return [
    ...servers.map((server, index) => ({
      settings: server.settings,
      subscriptions: names.indexOf(names[index]) === index ? server.planFor(handlers).subscriptions : [],
    })),
    ...clients.map(({ settings }) => ({ settings, subscriptions: [] })),
  ];
}

function instancesOf<T>(type: abstract new (...args: never[]) => T, candidates: unknown[]): T[] {
  return [...new Set(candidates)].filter((candidate): candidate is T => candidate instanceof type);
}

function invalid(message: string): StompError {
  return new StompError('STOMP_INVALID_OPTION', message);
}
