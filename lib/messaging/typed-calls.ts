// The types by which one signature of `emit` or `send` takes both contracts and plain patterns. With overloads, a
// wrong payload would fall through to the untyped form, and the compiler's message would list every overload.
// A method that was released with `data: unknown` also has an overload that cannot be called. TypeScript accepts a
// narrower payload in an override only if the method has overloads, and a third parameter keeps it out of messages.
import type { StandardSchema } from '../contracts/standard-schema.js';
import type { StompRecord } from './record.js';

/** Any pattern. If it is a contract, the compiler takes the type arguments from it. */
export type PatternOrContract<Kind, Input, Result = unknown> =
  | { readonly '~stomp': Kind; readonly schema: StandardSchema<Input, unknown> }
  | {
      readonly '~stomp': Kind;
      readonly input: StandardSchema<Input, unknown>;
      readonly output: StandardSchema<unknown, Result>;
    }
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type -- with the next two, it accepts what `unknown` does
  | {}
  | null
  | undefined;

/** What `emit()` takes: the payload, or a record of it. */
export type EventData<Kind, Input> = 'event' extends Kind
  ? NoInfer<Input> | StompRecord<NoInfer<Input>>
  : 'This contract is for a request. Use send(), not emit().';

/** What `send()` takes: the payload, or a record of it. */
export type RequestData<Kind, Input> = 'request' extends Kind
  ? NoInfer<Input> | StompRecord<NoInfer<Input>>
  : 'This contract is for an event. Use emit(), not send().';
