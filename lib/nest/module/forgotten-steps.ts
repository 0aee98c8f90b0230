import { isGeneratorFunction } from 'node:util/types';
import { Logger } from '@nestjs/common';
import { MetadataScanner, type ModulesContainer } from '@nestjs/core';
import { GENERATOR_ADVICE } from '../delivery/invocation.js';
import { isHandlerFor } from '../nest-internals.js';
import { isBoundToServer } from '../nest-wrappers.js';
import { STOMP_TRANSPORT, type ServerStomp } from '../server/server-stomp.js';

const logger = new Logger('StompModule');

/** Warns of handlers that will never run, which would otherwise show only as silence. */
export function warnOfForgottenSteps(modules: ModulesContainer, servers: readonly ServerStomp[]): void {
  const scanner = new MetadataScanner();
  const unbound: string[] = [];
  for (const controller of [...modules.values()].flatMap(({ controllers }) => [...controllers.values()])) {
    const instance = Object(controller.instance) as Record<string, object>;
    const methods = scanner.getAllMethodNames(Object.getPrototypeOf(instance) as object);
    for (const method of methods.filter((name) => isHandlerFor(STOMP_TRANSPORT, instance[name]!))) {
      const name = `${String(controller.name)}.${method}()`;
      if (isGeneratorFunction(instance[method]))
        logger.warn(`The handler ${name} cannot work. ${GENERATOR_ADVICE}`);
      // Nest binds a request-scoped controller only when a message comes.
      if (controller.isDependencyTreeStatic() && !isBoundToServer(instance)) unbound.push(name);
    }
  }

  if (servers.some((server) => server.hasHandlers && !server.listener)) {
    logger.warn(
      'The STOMP microservice has not been started, so its handlers get nothing. Call app.startAllMicroservices().',
    );
  } else if (unbound.length > 0 && !servers.some((server) => server.hasHandlers)) {
    logger.warn(
      `No microservice runs ${unbound[0]}${unbound.length > 1 ? ' and other handlers' : ''}. Call ` +
        'app.connectMicroservice({ strategy: app.get(ServerStomp) }) and app.startAllMicroservices().',
    );
  }
}
