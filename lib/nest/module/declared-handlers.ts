import { MetadataScanner, type ModulesContainer } from '@nestjs/core';
import { handlerMetadataOf, isHandlerFor } from '../nest-internals.js';
import type { DeclaredHandler } from '../server/handler-options.js';

/** The handlers of an application's controllers, in the order in which Nest gives them to a server. */
export function declaredHandlersOf(modules: ModulesContainer, transport: symbol): DeclaredHandler[] {
  const scanner = new MetadataScanner();
  const controllers = [...modules.values()].flatMap((module) => [...module.controllers.values()]);
  return controllers.flatMap(({ name, instance }) => {
    const prototype = Object.getPrototypeOf(Object(instance)) as Record<string, object>;
    const methods = scanner.getAllMethodNames(prototype);
    return methods
      .filter((method) => isHandlerFor(transport, prototype[method]!))
      .flatMap((method) => {
        const { patterns, isEventHandler, extras } = handlerMetadataOf(prototype[method]!);
        const origin = { className: String(name), prototype, method };
        return patterns.map((rawPattern) => ({ rawPattern, isEventHandler, extras, origin }));
      });
  });
}
