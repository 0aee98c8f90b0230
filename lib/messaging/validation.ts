import { isPending, type Eventually } from '../common/sequence.js';
import { contractOf, payloadSchemaOf, type StompContract } from '../contracts/contract.js';
import type { StandardIssue, StandardResult, StandardSchema } from '../contracts/standard-schema.js';
import { messageOf, StompError } from '../protocol/error.js';

type Part = 'payload' | 'reply';

/** With the sentence around it, the list fits the 1,000 characters of a dead letter's reason. */
const MAX_LIST_LENGTH = 700;
const MAX_PATH_LENGTH = 200;
const MAX_KEY_LENGTH = 50;
const MAX_EXPECTATION_LENGTH = 80;

/**
 * Gives the schema's output for an event or a request. An invalid value fails with `STOMP_INVALID_MESSAGE`, and a
 * schema that throws with `STOMP_HANDLER_FAILED`.
 */
export function validatePayload(contract: StompContract, value: unknown): Eventually<unknown> {
  return validate(payloadSchemaOf(contract), value, 'payload', contract);
}

/** The same for one value of a reply. */
export function validateReply(contract: StompContract, value: unknown): Eventually<unknown> {
  return contract['~stomp'] === 'request' ? validate(contract.output, value, 'reply', contract) : value;
}

/** The contract, if `pattern` is one. Throws if it is of the other kind. */
export function contractToSend(pattern: unknown, kind: StompContract['~stomp']): StompContract | undefined {
  const contract = contractOf(pattern);
  if (!contract || contract['~stomp'] === kind) return contract;
  const advice = kind === 'event' ? 'a request. Use send(), not emit()' : 'an event. Use emit(), not send()';
  throw new StompError('STOMP_INVALID_MESSAGE', `The contract of ${nameOf(contract)} is for ${advice}.`);
}

function validate(
  schema: StandardSchema,
  value: unknown,
  part: Part,
  contract: StompContract,
): Eventually<unknown> {
  let result: Eventually<StandardResult<unknown>>;
  try {
    result = schema['~standard'].validate(value);
  } catch (cause) {
    throw schemaFailed(cause, part, contract);
  }
  if (!isPending(result)) return outputOf(result, value, part, contract);
  return result.then(
    (settled) => outputOf(settled, value, part, contract),
    (cause) => Promise.reject(schemaFailed(cause, part, contract)),
  );
}

function outputOf(
  result: StandardResult<unknown>,
  value: unknown,
  part: Part,
  contract: StompContract,
): unknown {
  if (!result.issues) return result.value;
  const problems = listProblems(result.issues, value);
  throw new StompError(
    'STOMP_INVALID_MESSAGE',
    `The ${part} breaks the contract of ${nameOf(contract)}: ${problems}.`,
  );
}

function schemaFailed(cause: unknown, part: Part, contract: StompContract): StompError {
  const message = `The schema for the ${part} of ${nameOf(contract)} threw: ${messageOf(cause)}`;
  return new StompError('STOMP_HANDLER_FAILED', message, { cause });
}

function nameOf({ pattern }: StompContract): string {
  return shorten(JSON.stringify(pattern), MAX_PATH_LENGTH);
}

function listProblems(issues: readonly StandardIssue[], value: unknown): string {
  let list = '';
  let listed = 0;
  for (const issue of issues) {
    const problem = describeIssue(issue, value);
    if (list.length + problem.length > MAX_LIST_LENGTH) return `${list}; and ${issues.length - listed} more`;
    list += listed++ === 0 ? problem : `; ${problem}`;
  }
  return list;
}

function describeIssue(issue: StandardIssue, payload: unknown): string {
  const keys = Array.from(issue.path ?? [], (part) => (typeof part === 'object' ? part.key : part));
  const path = shorten(keys.map(spellKey).join('').replace(/^\./, ''), MAX_PATH_LENGTH) || 'the whole value';
  const found = keys.reduce<unknown>(
    (value, key) => (Object(value) as Record<PropertyKey, unknown>)[key],
    payload,
  );
  return found === undefined ? `${path} is missing` : `${path} is invalid${hintOf(issue)}`;
}

/** A key may be the sender's own text, so an odd one is quoted. */
function spellKey(key: PropertyKey): string {
  if (typeof key === 'number') return `[${key}]`;
  const name = shorten(String(key), MAX_KEY_LENGTH);
  return /^[\p{L}_$][\p{L}\d_$-]*$/u.test(name) ? `.${name}` : `[${JSON.stringify(name)}]`;
}

/**
 * An issue's `message` may quote the value, which must stay out of logs and headers. Most libraries also say what
 * the schema expected, or which of its rules failed.
 */
function hintOf(issue: StandardIssue): string {
  const { expected, format, code, type } = issue as unknown as Record<string, unknown>;
  // For a union or a custom rule, a library may build `expected` from the value too.
  const isFromSchema = code !== 'union' && code !== 'predicate';
  if (isFromSchema && typeof expected === 'string' && !expected.includes('\n')) {
    if (expected.length <= MAX_EXPECTATION_LENGTH) return ` (expected ${expected})`;
  }
  const rule = [format, code, type].find((name) => typeof name === 'string' && /^\w{1,40}$/.test(name));
  return rule === undefined ? '' : ` (${(rule as string).replaceAll('_', ' ')})`;
}

function shorten(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length).toWellFormed()}…` : text;
}
