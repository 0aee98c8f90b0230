// The types by which `@StompEvent` and `@StompRequest` check a method against its contract.
import type { Observable } from 'rxjs';
import type { StandardSchema } from '../../contracts/standard-schema.js';
import type { StompRecord } from '../../messaging/record.js';
import type { StompHandlerOptions } from '../options.js';
import type { StompContext } from './stomp.context.js';

/** Any pattern. If it is a contract, the compiler takes the type arguments from it. */
export type EventPatternOf<Kind, Payload> = 'event' extends Kind
  ? { readonly '~stomp': Kind; readonly schema?: StandardSchema<unknown, Payload> } | string | number | object
  : 'This contract is for a request. Use @StompRequest.';

/** The same for a request. */
export type RequestPatternOf<Kind, Payload, Reply> = 'request' extends Kind
  ? | {
        readonly '~stomp': Kind;
        readonly input?: StandardSchema<unknown, Payload>;
        readonly output?: StandardSchema<Reply, unknown>;
      }
    | string
    | number
    | object
  : 'This contract is for an event. Use @StompEvent.';

/** A method decorator for a handler that gets `Payload` and returns `Returned`. */
export type HandlerDecorator<Payload, Returned> = <Params extends unknown[]>(
  target: object,
  key: string | symbol,
  descriptor: { value?: (...params: Params) => Returned } & (TakesPayload<
    Required<Params>,
    Payload
  > extends true
    ? unknown
    : // The compiler then explains how the parameter differs from the payload.
      { value?: PayloadFirst<Params, Payload> }),
) => void;

/**
 * Types cannot see which parameter has `@Payload()`. So a handler fits if it takes only contexts, or if one of its
 * parameters takes the payload. An `unknown` or `any` counts only in the first place.
 */
export type TakesPayload<Params, Payload> = Params extends [infer First, ...infer Rest]
  ? [Payload] extends [First]
    ? true
    : [First] extends [StompContext | readonly StompContext[]]
      ? TakesPayload<Rest, Payload>
      : TakesPayloadLater<Rest, Payload>
  : true;

/** True if one of the parameters has the payload's type. */
export type TakesPayloadLater<Params, Payload> = Params extends [infer First, ...infer Rest]
  ? [Payload, unknown extends First ? false : true] extends [First, true]
    ? true
    : TakesPayloadLater<Rest, Payload>
  : false;

/** The method that a handler should have been. */
export type PayloadFirst<Params, Payload> = Params extends [
  StompContext | readonly StompContext[],
  ...unknown[],
]
  ? (context: never, payload: Payload, ...others: never[]) => unknown
  : (payload: Payload, ...others: never[]) => unknown;

/** What a request handler may return: a value or a record of it, at once, as a promise or as a stream. */
export type ReplyOf<Reply> =
  | Reply
  | StompRecord<Reply>
  | Observable<Reply | StompRecord<Reply>>
  | Promise<Reply | StompRecord<Reply> | Observable<Reply | StompRecord<Reply>>>;

/** A handler's options. The compiler takes `Names` from those that are given. */
export type OptionsNamed<Names extends string> = StompHandlerOptions & { [Name in Names]?: unknown };

/** With `batch`, a handler gets an array. Options of the type `StompHandlerOptions` may or may not have it. */
export type PayloadWith<Names, Payload> = 'batch' extends Names
  ? keyof StompHandlerOptions extends Names
    ? never
    : Payload[]
  : Payload;
