// The private methods of `@nestjs/microservices` that the transport wraps, once for each process. The wrappers change
// nothing for HTTP or for other transports. test/package runs them on the oldest and the newest Nest.
//
//   RpcExceptionsHandler.handle                   sees an exception before the filters
//   RpcContextCreator.getParamValue               tells whether a pipe threw the exception
//   RpcContextCreator.create                      gives access to the next three
//   InterceptorsContextCreator.create             adds the transport's interceptors
//   ApplicationConfig.getGlobalPreRequestHooks    adds the transport's hook, from Nest 12
//   RpcContextCreator.createPipesFn               collects the messages of a batch
//   ListenersController.registerPatternHandlers   shows that this copy of Nest made the handler
import {
  ParseArrayPipe,
  type ArgumentsHost,
  type ExecutionContext,
  type NestInterceptor,
  type PipeTransform,
} from '@nestjs/common';
import { RpcException } from '@nestjs/microservices';
import * as contextCreator from '@nestjs/microservices/context/rpc-context-creator.js';
import * as exceptionsHandler from '@nestjs/microservices/exceptions/rpc-exceptions-handler.js';
import * as listenersController from '@nestjs/microservices/listeners-controller.js';
import { EMPTY, type Observable } from 'rxjs';
import { StompError } from '../protocol/error.js';
import { after, around, methodOf, prototypeOf, type Method } from './nest-internals.js';

/** What the transport needs to see of Nest's message handlers. */
export interface HandlerObserver {
  /** Called with each exception, before any filter can mask or swallow it. `false` keeps it from the filters. */
  readonly onException: (error: unknown, host: ArgumentsHost) => boolean;
  /** Returns the interceptors that a handler gets. The first `globalCount` of those given are global. */
  readonly arrangeInterceptors: (
    given: NestInterceptor[],
    globalCount: number,
    hasHooks: boolean,
  ) => NestInterceptor[];
  /** Runs inside the application's pre-request hooks, if it has any. */
  readonly innermostHook: (host: ExecutionContext, next: () => Observable<unknown>) => Observable<unknown>;
}

/** Takes the place of a controller's method. It gets the arguments that Nest has made for one message. */
export type MethodStandIn = (
  context: unknown,
  method: (...args: unknown[]) => unknown,
  args: unknown[],
) => unknown;

/** How Nest has made the handler that it is adding to a server. */
export interface NestBinding {
  /** Set if the wrappers are not in effect for the handler. A filter could then hide its failures. */
  readonly fault?: StompError;
  /** True if Nest makes a controller for each message. */
  readonly isRequestScoped?: boolean;
  readonly interceptors?: readonly NestInterceptor[];
  /** Makes the handler again, with all its guards, pipes, interceptors and filters around `standIn`. */
  readonly rebind?: (standIn: MethodStandIn) => (...args: unknown[]) => unknown;
}

const PROBE = new RpcException('A check by nestjs-stomp-transport');

const wrapped = new WeakSet<object>();
const pipeErrors = new WeakSet<object>();
const boundControllers = new WeakSet<object>();
/** Set while Nest registers the handlers of one controller. Nest does that synchronously. */
let registering: { -readonly [Key in keyof NestBinding]: NestBinding[Key] } | undefined;
let seenProbes = 0;

/**
 * Nest has no public way to see an exception before the filters do. An interceptor misses those of guards, and
 * costs as much as all the rest of receiving a message.
 */
export function observeHandlers(observer: HandlerObserver): void {
  const handler = prototypeOf(exceptionsHandler.RpcExceptionsHandler);
  const creator = prototypeOf(contextCreator.RpcContextCreator);
  if (wrapped.has(creator)) return;

  around(handler, 'handle', (handle, self, args) => {
    const [error, host] = args;
    if (error === PROBE) return void seenProbes++;
    return observer.onException(error, host as ArgumentsHost) ? handle.apply(self, args) : EMPTY;
  });
  after(creator, 'getParamValue', (value, [, , pipes]) =>
    (pipes as unknown[]).length === 0 ? value : (value as Promise<unknown>).catch(notePipeError),
  );
  around(creator, 'create', (create, self, args) => {
    boundControllers.add(args[0] as object);
    observeMicroservice(self, observer);
    if (registering) registering.rebind = (standIn) => createAround(standIn, create, self, args);
    return create.apply(self, args);
  });
  around(
    prototypeOf(listenersController.ListenersController),
    'registerPatternHandlers',
    (register, self, args) => {
      const controller = args[0] as { isDependencyTreeStatic(): boolean };
      registering = { isRequestScoped: !controller.isDependencyTreeStatic() };
      try {
        return register.apply(self, args);
      } finally {
        registering = undefined;
      }
    },
  );
  wrapped.add(creator);
}

/** Call it within `addHandler()`. Undefined if the application has called that method itself. */
export function currentBinding(): NestBinding | undefined {
  if (!registering) {
    const copy = otherCopyOfNest();
    return copy === undefined ? undefined : { fault: secondCopy(copy) };
  }
  if (!registering.isRequestScoped && !registering.interceptors)
    return { fault: replacedWrapper('RpcContextCreator.create()') };
  return seesExceptions() ? { ...registering } : { fault: replacedWrapper('RpcExceptionsHandler.handle()') };
}

/** Nest does not say where an exception came from. */
export function wasThrownByPipe(error: unknown): boolean {
  return pipeErrors.has(error as object);
}

/** True if Nest has given the handlers of this controller instance to a server of any transport. */
export function isBoundToServer(controller: object): boolean {
  return boundControllers.has(controller);
}

/** Each microservice has its own global interceptors, and from Nest 12 its own pre-request hooks. */
function observeMicroservice(creator: Record<string, unknown>, observer: HandlerObserver): void {
  const interceptors = Object(creator.interceptorsContextCreator) as object;
  if (wrapped.has(interceptors)) return;
  const globals = methodOf(interceptors, 'getGlobalMetadata');
  const config = Object(creator.applicationConfig) as { getGlobalPreRequestHooks?(): unknown[] };
  after(interceptors, 'create', (all, [, , , ...scope]) => {
    const given = all as NestInterceptor[];
    if (registering) registering.interceptors = given;
    const globalCount = (Reflect.apply(globals, interceptors, scope) as unknown[]).length;
    return observer.arrangeInterceptors(
      given,
      globalCount,
      Boolean(config.getGlobalPreRequestHooks?.().length),
    );
  });
  wrapped.add(interceptors);
  if (!config.getGlobalPreRequestHooks || wrapped.has(config)) return;
  after(config, 'getGlobalPreRequestHooks', (hooks) =>
    (hooks as unknown[]).length === 0 ? hooks : [...(hooks as unknown[]), observer.innermostHook],
  );
  wrapped.add(config);
}

/** Repeats a call of `RpcContextCreator.create()`, with another function in the place of the method. */
function createAround(
  standIn: MethodStandIn,
  create: Method,
  creator: Record<string, unknown>,
  [controller, original, ...rest]: unknown[],
): (...args: unknown[]) => unknown {
  const method = original as (...args: unknown[]) => unknown;
  const bound = method.bind(controller);
  const replacement = (...args: unknown[]): unknown => standIn(args.pop(), bound, args);
  // Nest and the application's guards find their settings on the method.
  Object.defineProperty(replacement, 'name', { value: method.name });
  for (const key of Reflect.getMetadataKeys(method))
    Reflect.defineMetadata(key, Reflect.getMetadata(key, method), replacement);

  // A derived object, so that the application's other handlers are made as before.
  const derived = Object.create(creator) as Record<string, unknown>;
  around(derived, 'createPipesFn', (createPipesFn, self, [pipes, params]) => {
    const applyPipes = createPipesFn.call(
      self,
      pipes,
      (params as { pipes: PipeTransform[] }[]).map((param) => ({
        ...param,
        pipes: param.pipes.map(forOneItem),
      })),
    ) as ((args: unknown[], payload: unknown, context: unknown) => unknown) | null;
    // The method may have no parameter for the context, so the context goes after its arguments.
    return (
      applyPipes &&
      ((args: unknown[], payload: unknown, context: unknown) => {
        args[argumentCount(params)] = context;
        return applyPipes(args, payload, context);
      })
    );
  });
  return create.call(derived, controller, replacement, ...rest) as (...args: unknown[]) => unknown;
}

function argumentCount(params: unknown): number {
  return (params as { index: number }[]).reduce((count, { index }) => Math.max(count, index + 1), 0);
}

/** `ParseArrayPipe` is how Nest's manual validates a list, but here a pipe gets one item at a time. */
function forOneItem(pipe: PipeTransform): PipeTransform {
  if (!(pipe instanceof ParseArrayPipe)) return pipe;
  return { transform: async (item, metadata) => ((await pipe.transform([item], metadata)) as unknown[])[0] };
}

function notePipeError(error: unknown): never {
  if (typeof error === 'object' && error !== null) pipeErrors.add(error);
  throw error;
}

function seesExceptions(): boolean {
  const before = seenProbes;
  try {
    new exceptionsHandler.RpcExceptionsHandler().handle(PROBE, {} as ArgumentsHost);
  } catch {
    // Whatever has replaced the wrapper may need a real host.
  }
  return seenProbes > before;
}

/** The file of a `ListenersController` that is calling, but is not wrapped. Only the stack can tell. */
function otherCopyOfNest(): string | undefined {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 30;
  const stack = String(new Error().stack);
  Error.stackTraceLimit = stackTraceLimit;
  return /\bregisterPatternHandlers\b(?:[^(\n]*\((.*?)(?::\d+)*\)$)?/m
    .exec(stack)
    ?.map((file) => file ?? '')[1];
}

function secondCopy(file: string): StompError {
  return new StompError(
    'STOMP_UNSUPPORTED',
    `The application uses another copy of @nestjs/microservices than nestjs-stomp-transport does${file && ` (${file})`}. ` +
      'The transport could not see the exceptions of its handlers, and would lose messages. Run ' +
      '"npm ls @nestjs/microservices", and install a single copy, for example with "npm dedupe".',
  );
}

function replacedWrapper(method: string): StompError {
  return new StompError(
    'STOMP_UNSUPPORTED',
    `The wrapper that nestjs-stomp-transport puts around Nest's ${method} is not in effect, so messages could be ` +
      'lost. Either another library has replaced that method, or this version of Nest no longer calls it.',
  );
}
