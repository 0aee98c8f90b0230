import { EventPattern, MessagePattern } from '@nestjs/microservices';
import type { StompHandlerOptions } from '../options.js';
import { STOMP_TRANSPORT } from '../server/server-stomp.js';
import type {
  EventPatternOf,
  HandlerDecorator,
  OptionsNamed,
  PayloadWith,
  ReplyOf,
  RequestPatternOf,
} from './handler-types.js';

/**
 * `@EventPattern` for this transport, with typed options. With a contract, the compiler checks the method's
 * parameter, and each event is validated before the method runs.
 */
export function StompEvent<Payload = never, Names extends keyof StompHandlerOptions = never, Kind = unknown>(
  contractOrPattern: EventPatternOf<Kind, Payload>,
  options?: OptionsNamed<Names>,
): [Payload] extends [never] ? MethodDecorator : HandlerDecorator<PayloadWith<Names, Payload>, unknown> {
  return EventPattern<unknown>(contractOrPattern, STOMP_TRANSPORT, options ?? {});
}

/**
 * `@MessagePattern` for this transport, with typed options. With a contract, the compiler checks the method's
 * parameter and result, and each request and reply is validated.
 */
export function StompRequest<Payload = never, Reply = unknown, Kind = unknown>(
  contractOrPattern: RequestPatternOf<Kind, Payload, Reply>,
  options?: StompHandlerOptions,
): [Payload] extends [never] ? MethodDecorator : HandlerDecorator<Payload, ReplyOf<Reply>> {
  return MessagePattern<unknown>(contractOrPattern, STOMP_TRANSPORT, options ?? {});
}
