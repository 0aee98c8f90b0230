import { EventPattern, MessagePattern } from '@nestjs/microservices';
import type { StandardSchema } from '../../contracts/standard-schema.js';
import type { StompHandlerOptions } from '../options.js';
import { STOMP_TRANSPORT } from '../server/server-stomp.js';
import type { HandlerDecorator, OptionsNamed, PayloadWith, ReplyOf } from './handler-types.js';

/** A pattern that is not a contract. */
export type PlainPattern = string | number | (object & { readonly '~stomp'?: never }) | { readonly [key: string]: unknown; readonly '~stomp'?: never };

/**
 * `@EventPattern` for this transport, with typed options. With a contract, the compiler checks the method's
 * parameter, and each event is validated before the method runs.
 */
export function StompEvent<Payload = never, Names extends keyof StompHandlerOptions = never>(
  contractOrPattern: { readonly '~stomp': 'event'; readonly schema: StandardSchema<unknown, Payload> } | PlainPattern,
  options?: OptionsNamed<Names>,
): [Payload] extends [never] ? MethodDecorator : HandlerDecorator<PayloadWith<Names, Payload>, unknown> {
  return EventPattern<unknown>(contractOrPattern, STOMP_TRANSPORT, options ?? {});
}

/**
 * `@MessagePattern` for this transport, with typed options. With a contract, the compiler checks the method's
 * parameter and result, and each request and reply is validated.
 */
export function StompRequest<Payload = never, Reply = unknown>(
  contractOrPattern:
    | {
        readonly '~stomp': 'request';
        readonly input: StandardSchema<unknown, Payload>;
        readonly output: StandardSchema<Reply, unknown>;
      }
    | PlainPattern,
  options?: StompHandlerOptions,
): [Payload] extends [never] ? MethodDecorator : HandlerDecorator<Payload, ReplyOf<Reply>> {
  return MessagePattern<unknown>(contractOrPattern, STOMP_TRANSPORT, options ?? {});
}
