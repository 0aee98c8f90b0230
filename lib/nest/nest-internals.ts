// Everything that relies on Nest's private parts. test/package runs it on the oldest and the newest Nest.
import type { ArgumentsHost, NestInterceptor, Type } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { NestMicroservice } from '@nestjs/microservices';
import * as constants from '@nestjs/microservices/constants.js';
import * as contextCreator from '@nestjs/microservices/context/rpc-context-creator.js';
import * as exceptionsHandler from '@nestjs/microservices/exceptions/rpc-exceptions-handler.js';
import { StompError } from '../protocol/error.js';

/** What the transport needs to see of Nest's message handlers. */
export interface HandlerObserver {
  /** Called with each exception, before any filter can mask or swallow it. */
  readonly onException: (error: unknown, host: ArgumentsHost) => void;
  /** Returns the interceptors that a handler gets. The first `globalCount` of those given are global. */
  readonly arrangeInterceptors: (interceptors: NestInterceptor[], globalCount: number) => NestInterceptor[];
}

type Method = (this: Record<string, unknown>, ...args: unknown[]) => unknown;

/** Nest's `PatternHandler.EVENT`. */
const EVENT_HANDLER = 2;

const wrapped = new WeakSet<object>();
const pipeErrors = new WeakSet<object>();
const boundControllers = new WeakSet<object>();

/**
 * Nest has no public way to see an exception before the filters do. An interceptor misses those of guards, and
 * costs as much as all the rest of receiving a message. So three methods of `@nestjs/microservices` are wrapped,
 * once for each process. The wrappers change nothing for HTTP or for other transports.
 */
export function observeHandlers({ onException, arrangeInterceptors }: HandlerObserver): void {
  const handler = prototypeOf(exceptionsHandler.RpcExceptionsHandler);
  const creator = prototypeOf(contextCreator.RpcContextCreator);
  if (wrapped.has(creator)) return;

  before(handler, 'handle', (_, [error, host]) => onException(error, host as ArgumentsHost));
  after(creator, 'getParamValue', (value, [, , pipes]) =>
    (pipes as unknown[]).length === 0 ? value : (value as Promise<unknown>).catch(notePipeError),
  );
  before(creator, 'create', (self, [controller]) => {
    boundControllers.add(controller as object);
    // Each microservice has its own, which knows the global interceptors of that microservice.
    const interceptors = Object(self.interceptorsContextCreator) as object;
    if (wrapped.has(interceptors)) return;
    const globals = methodOf(interceptors, 'getGlobalMetadata');
    after(interceptors, 'create', (all, [, , , ...scope]) => {
      const globalCount = (Reflect.apply(globals, interceptors, scope) as unknown[]).length;
      return arrangeInterceptors(all as NestInterceptor[], globalCount);
    });
    wrapped.add(interceptors);
  });
  wrapped.add(creator);
}

/**
 * Before 11.1.2, Nest ignores a `strategy` that `useFactory` returns, and starts a TCP server in its place. This
 * makes the start fail instead, if the strategy is an instance of `type`.
 */
export function refuseIgnoredStrategy(type: Type): void {
  const microservice = prototypeOf(NestMicroservice);
  // A later Nest may drop the method, and has no need of the check.
  if (wrapped.has(microservice) || !('registerListeners' in microservice)) return;
  before(microservice, 'registerListeners', ({ microserviceConfig, serverInstance }) => {
    const { strategy } = Object(microserviceConfig) as { strategy?: unknown };
    if (!(strategy instanceof type) || (serverInstance ?? strategy) === strategy) return;
    throw new StompError(
      'STOMP_UNSUPPORTED',
      'This version of Nest ignores a strategy that useFactory returns, and would start a TCP server. Upgrade Nest ' +
        'to 11.1.2 or later, or use app.connectMicroservice({ strategy: app.get(ServerStomp) }).',
    );
  });
  wrapped.add(microservice);
}

/** Nest does not say where an exception came from. */
export function wasThrownByPipe(error: unknown): boolean {
  return pipeErrors.has(error as object);
}

/** True if Nest has given the handlers of this controller instance to a server of any transport. */
export function isBoundToServer(controller: object): boolean {
  return boundControllers.has(controller);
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

/**
 * Makes a module's start-up hooks run before or after those of all others. Shutdown hooks run in the opposite
 * order. Nest sorts modules by their distance from the root, and has no public way to choose a place.
 */
export function placeModule(modules: ModulesContainer, type: Type, place: 'first' | 'last'): void {
  const module = [...modules.values()].find(({ metatype }) => metatype === type);
  if (typeof module?.distance !== 'number') throw nestHasChanged('Module.distance');
  module.distance = place === 'first' ? Infinity : -1;
}

function notePipeError(error: unknown): never {
  if (typeof error === 'object' && error !== null) pipeErrors.add(error);
  throw error;
}

function prototypeOf(type: { prototype: object } | undefined): object {
  return type?.prototype ?? {};
}

function before(
  target: object,
  name: string,
  hook: (self: ThisParameterType<Method>, args: unknown[]) => void,
): void {
  const original = methodOf(target, name);
  (target as Record<string, Method>)[name] = function (...args) {
    hook(this, args);
    return original.apply(this, args);
  };
}

function after(target: object, name: string, hook: (result: unknown, args: unknown[]) => unknown): void {
  const original = methodOf(target, name);
  (target as Record<string, Method>)[name] = function (...args) {
    return hook(original.apply(this, args), args);
  };
}

function methodOf(target: object, name: string): Method {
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
