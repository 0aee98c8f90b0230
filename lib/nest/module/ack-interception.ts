import type { ArgumentsHost, NestInterceptor, Type } from '@nestjs/common';
import { judge } from '../server/ack-policy.js';
import { StompAckInterceptor } from '../server/ack.interceptor.js';
import { stompContextOf } from '../server/stomp.context.js';

// Nest's metadata keys, which it exports only through deep imports.
const INTERCEPTORS = '__interceptors__';
const FILTERS = '__exceptionFilters__';
const PATTERN = 'microservices:pattern';

const ackInterceptor = new StompAckInterceptor();

/**
 * Shows `StompAckInterceptor` the exceptions of a controller's message handlers, and gives the function that
 * undoes this. It goes on the controller, because a global one would not reach a hybrid application's handlers.
 *
 * Any interceptor makes Nest wrap each result in Observables, which costs about as much as all the rest of
 * receiving a message. A filter costs nothing until something is thrown, but Nest calls only one. So it stands
 * in where there is no other, and no global filter or interceptor by which an exception `mayBeMasked`. That is
 * known only when Nest builds the handlers, at which time it reads the getters below, and leaves out an enhancer
 * without its method.
 */
export function applyAckInterceptor(controller: Type, mayBeMasked: () => boolean): () => void {
  const handlers = messageHandlersOf(controller.prototype as object);
  if (handlers.length === 0) return () => undefined;
  const filterSuffices = (): boolean =>
    !mayBeMasked() && [controller, ...handlers].flatMap((target) => read(FILTERS, target)).length === 1;

  const interceptor: Partial<NestInterceptor> = {
    get intercept() {
      return filterSuffices() ? undefined : ackInterceptor.intercept.bind(ackInterceptor);
    },
  };
  const filter = {
    get catch() {
      return filterSuffices() ? judgeAndPassOn : undefined;
    },
  };
  const removals = [prepend(INTERCEPTORS, controller, interceptor), prepend(FILTERS, controller, filter)];
  return () => removals.forEach((remove) => remove());
}

/** When a filter returns nothing, Nest's default filter takes over. */
function judgeAndPassOn(error: unknown, host: ArgumentsHost): void {
  const context = stompContextOf(host);
  if (context) judge(error, context);
}

function prepend(key: string, controller: Type, enhancer: object): () => void {
  const write = (enhancers: unknown[]): void => Reflect.defineMetadata(key, enhancers, controller);
  write([enhancer, ...read(key, controller)]);
  return () => write(read(key, controller).filter((other) => other !== enhancer));
}

function read(key: string, target: object): unknown[] {
  return (Reflect.getMetadata(key, target) as unknown[] | undefined) ?? [];
}

function messageHandlersOf(prototype: object | null): object[] {
  if (!prototype) return [];
  const own = Object.values(Object.getOwnPropertyDescriptors(prototype))
    .map(({ value }) => value as object)
    .filter((value) => typeof value === 'function' && Reflect.hasMetadata(PATTERN, value));
  return [...own, ...messageHandlersOf(Object.getPrototypeOf(prototype) as object | null)];
}
