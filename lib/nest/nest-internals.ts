// What the transport reads of Nest's private parts, and the means to wrap them. test/package runs it on the oldest and
// the newest Nest.
import type { Type } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { NestMicroservice } from '@nestjs/microservices';
import * as constants from '@nestjs/microservices/constants.js';
import { StompError } from '../protocol/error.js';

export type Method = (this: Record<string, unknown>, ...args: unknown[]) => unknown;

/** Nest's `PatternHandler.EVENT`. */
const EVENT_HANDLER = 2;
/** Nest's `RpcParamtype.PAYLOAD`. */
const PAYLOAD_PARAMETER = 3;

let refusesIgnoredStrategy = false;

/**
 * Before 11.1.2, Nest ignores a `strategy` that `useFactory` returns, and starts a TCP server in its place. This
 * makes the start fail instead, if the strategy is an instance of `type`.
 */
export function refuseIgnoredStrategy(type: Type): void {
  const microservice = prototypeOf(NestMicroservice);
  // A later Nest may drop the method, and has no need of the check.
  if (refusesIgnoredStrategy || !('registerListeners' in microservice)) return;
  around(microservice, 'registerListeners', (register, self, args) => {
    const { microserviceConfig, serverInstance } = self;
    const { strategy } = Object(microserviceConfig) as { strategy?: unknown };
    if (!(strategy instanceof type) || (serverInstance ?? strategy) === strategy)
      return register.apply(self, args);
    throw new StompError(
      'STOMP_UNSUPPORTED',
      'This version of Nest ignores a strategy that useFactory returns, and would start a TCP server. Upgrade Nest ' +
        'to 11.1.2 or later, or use app.connectMicroservice({ strategy: app.get(ServerStomp) }).',
    );
  });
  refusesIgnoredStrategy = true;
}

/** True if the method is an `@EventPattern` or `@MessagePattern` handler that `transport` would get. */
export function isHandlerFor(transport: symbol, method: object): boolean {
  const named: unknown = Reflect.getMetadata(constants.TRANSPORT_METADATA, method);
  return Reflect.hasMetadata(constants.PATTERN_METADATA, method) && (named ?? transport) === transport;
}

/** What `@EventPattern` or `@MessagePattern` has recorded on a method. */
export function handlerMetadataOf(method: object): {
  patterns: unknown[];
  isEventHandler: boolean;
  extras: Record<string, unknown>;
} {
  return {
    patterns: Reflect.getMetadata(constants.PATTERN_METADATA, method) as unknown[],
    isEventHandler: Reflect.getMetadata(constants.PATTERN_HANDLER_METADATA, method) === EVENT_HANDLER,
    extras: Object(Reflect.getMetadata(constants.PATTERN_EXTRAS_METADATA, method)) as Record<string, unknown>,
  };
}

/** The servers of a microservice, or of the microservices that are connected to a hybrid application. */
export function strategiesOf(app: object): unknown[] {
  const microservices = (app as { getMicroservices?(): object[] }).getMicroservices?.() ?? [app];
  return microservices.map((microservice) => (microservice as { serverInstance?: unknown }).serverInstance);
}

/** The schema of a method's `@Payload({ schema })`, which Nest 12 has added. `@Payload('key')` has only a part. */
export function payloadDecoratorSchemaOf(prototype: object, method: string): unknown {
  const parameters: unknown = Reflect.getMetadata(
    constants.PARAM_ARGS_METADATA,
    prototype.constructor,
    method,
  );
  return Object.entries(Object(parameters) as Record<string, { data?: unknown; schema?: unknown }>).find(
    ([key, { data, schema }]) => key.startsWith(`${PAYLOAD_PARAMETER}:`) && data === undefined && schema,
  )?.[1].schema;
}

/**
 * Makes a module's start-up hooks run before or after those of all others. Shutdown hooks run in the opposite
 * order. Nest sorts modules by their distance from the root, and has no public way to choose a place.
 */
export function placeModule(modules: ModulesContainer, type: Type, place: 'first' | 'last'): void {
  const module = [...modules.values()].find(({ metatype }) => metatype === type);
  if (typeof module?.distance !== 'number') throw nestHasChanged('Module.distance');
  module.distance = place === 'first' ? Infinity : -1;
}

export function prototypeOf(type: { prototype: object } | undefined): object {
  return type?.prototype ?? {};
}

/** Replaces a method by `hook`, which gets the original. */
export function around(
  target: object,
  name: string,
  hook: (original: Method, self: ThisParameterType<Method>, args: unknown[]) => unknown,
): void {
  const original = methodOf(target, name);
  (target as Record<string, Method>)[name] = function (...args) {
    return hook(original, this, args);
  };
}

/** Has `hook` replace a method's result. */
export function after(
  target: object,
  name: string,
  hook: (result: unknown, args: unknown[]) => unknown,
): void {
  around(target, name, (original, self, args) => hook(original.apply(self, args), args));
}

export function methodOf(target: object, name: string): Method {
  const method = (target as Record<string, unknown>)[name];
  if (typeof method === 'function') return method as Method;
  throw nestHasChanged(`${target.constructor.name}.${name}()`);
}

function nestHasChanged(part: string): StompError {
  return new StompError(
    'STOMP_UNSUPPORTED',
    `This version of Nest has no ${part}, which nestjs-stomp-transport needs to settle messages safely. ` +
      'Upgrade nestjs-stomp-transport, or go back to the version of Nest that you had.',
  );
}
