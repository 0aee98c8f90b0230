import type { Type } from '@nestjs/common';
import { StompAckInterceptor } from '../server/ack.interceptor.js';

// Nest's metadata keys, which it exports only through deep imports.
const INTERCEPTORS = '__interceptors__';
const PATTERN = 'microservices:pattern';

const interceptor = new StompAckInterceptor();

/**
 * Puts `StompAckInterceptor` first on a controller that has message handlers. A global interceptor would not
 * reach the microservices of a hybrid application, and would slow down every HTTP route.
 */
export function applyAckInterceptor(controller: Type): void {
  const interceptors = (Reflect.getMetadata(INTERCEPTORS, controller) as unknown[] | undefined) ?? [];
  if (interceptors.includes(interceptor) || !hasMessageHandler(controller.prototype as object)) return;
  Reflect.defineMetadata(INTERCEPTORS, [interceptor, ...interceptors], controller);
}

function hasMessageHandler(prototype: object | null): boolean {
  if (!prototype) return false;
  const isHandler = ({ value }: PropertyDescriptor): boolean =>
    typeof value === 'function' && Reflect.hasMetadata(PATTERN, value as object);
  const members = Object.values(Object.getOwnPropertyDescriptors(prototype));
  return members.some(isHandler) || hasMessageHandler(Object.getPrototypeOf(prototype) as object | null);
}
