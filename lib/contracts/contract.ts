import * as check from '../common/option-checks.js';
import { messageOf, StompError } from '../protocol/error.js';
import type { StandardSchema } from './standard-schema.js';

/** An event's pattern and the schema of its payload. A sender passes `Input`, and a handler gets `Payload`. */
export interface StompEventContract<Input = unknown, Payload = Input> {
  /** Marks a contract. It is a string key, so that every copy of this package and of its types knows it. */
  readonly '~stomp': 'event';
  /** Where the event is sent. */
  readonly pattern: string | number | object;
  /** The schema of the payload. */
  readonly schema: StandardSchema<Input, Payload>;
  /** What the event means, for the AsyncAPI document. */
  readonly description: string | undefined;
}

/**
 * A request's pattern and its two schemas. A caller passes `Input`, and the handler gets `Payload`. The handler
 * returns `Reply`, and the caller gets `Result`.
 */
export interface StompRequestContract<Input = unknown, Payload = Input, Reply = unknown, Result = Reply> {
  /** Marks a contract. It is a string key, so that every copy of this package and of its types knows it. */
  readonly '~stomp': 'request';
  /** Where the request is sent. */
  readonly pattern: string | number | object;
  /** The schema of the request. */
  readonly input: StandardSchema<Input, Payload>;
  /** The schema of the reply, or of each value of a streamed reply. */
  readonly output: StandardSchema<Reply, Result>;
  /** What the request does, for the AsyncAPI document. */
  readonly description: string | undefined;
}

/** The contract of an event or of a request. */
export type StompContract = StompEventContract | StompRequestContract;

/** The payload that a handler of the contract gets: the output of its schema. */
export type StompPayload<Contract extends StompContract> =
  Contract extends StompEventContract<unknown, infer Payload>
    ? Payload
    : Contract extends StompRequestContract<unknown, infer Payload>
      ? Payload
      : never;

/** Defines an event. Use the result in place of the pattern, in `emit()` and `@StompEvent()`. */
export function defineEvent<Input, Payload>(
  pattern: string | number | object,
  options: { schema: StandardSchema<Input, Payload>; description?: string },
): StompEventContract<Input, Payload> {
  checkDefinition(pattern, options, ['schema']);
  const { schema, description } = options;
  return Object.freeze({ '~stomp': 'event', pattern, schema, description });
}

/** Defines a request. Use the result in place of the pattern, in `send()` and `@StompRequest()`. */
export function defineRequest<Input, Payload, Reply, Result>(
  pattern: string | number | object,
  options: {
    input: StandardSchema<Input, Payload>;
    output: StandardSchema<Reply, Result>;
    description?: string;
  },
): StompRequestContract<Input, Payload, Reply, Result> {
  checkDefinition(pattern, options, ['input', 'output']);
  const { input, output, description } = options;
  return Object.freeze({ '~stomp': 'request', pattern, input, output, description });
}

/** @internal Undefined for a plain pattern. */
export function contractOf(pattern: unknown): StompContract | undefined {
  const isContract = typeof pattern === 'object' && pattern !== null && '~stomp' in pattern;
  return isContract ? (pattern as StompContract) : undefined;
}

/** @internal The pattern of a contract, or the plain pattern itself. */
export function patternOf(pattern: unknown): unknown {
  return contractOf(pattern)?.pattern ?? pattern;
}

/** @internal The schema of the event, or of the request. */
export function payloadSchemaOf(contract: StompContract): StandardSchema {
  return contract['~stomp'] === 'event' ? contract.schema : contract.input;
}

function checkDefinition(pattern: unknown, options: object, schemaNames: string[]): void {
  if (!['string', 'number', 'object'].includes(typeof pattern) || pattern === null || contractOf(pattern)) {
    const problem = 'The pattern of a contract must be a string, a number or a plain object.';
    throw new StompError('STOMP_INVALID_OPTION', problem);
  }
  try {
    const schemaChecks = Object.fromEntries(schemaNames.map((name) => [name, checkSchema]));
    check.shape({ ...schemaChecks, description: check.string })(options, '');
    // `shape` takes every option for optional.
    for (const name of schemaNames) checkSchema((options as Record<string, unknown>)[name], name);
  } catch (cause) {
    const message = `In the contract of ${JSON.stringify(pattern)}: ${messageOf(cause)}`;
    throw new StompError('STOMP_INVALID_OPTION', message, { cause });
  }
}

function checkSchema(schema: unknown, name: string): void {
  if (typeof (schema as Partial<StandardSchema> | null)?.['~standard']?.validate === 'function') return;
  throw check.invalidOption(name, 'must be a Standard Schema, such as one from Zod, Valibot or ArkType');
}
