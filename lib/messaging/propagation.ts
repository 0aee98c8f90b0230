// Carries the headers that the option `propagate` names from a handled message to all that is sent meanwhile.
import { AsyncLocalStorage } from 'node:async_hooks';
import * as check from '../common/option-checks.js';
import { isBrokerHeader } from '../engine/internal.js';
import { quote } from '../protocol/error.js';
import { setHeader, type StompHeaders } from '../protocol/frame.js';
import * as transportHeaders from '../protocol/transport-headers.js';

const OWN_HEADERS: readonly unknown[] = [transportHeaders, transportHeaders.FAILURE_HEADERS].flatMap(
  Object.values,
);
/** The headers that describe the body, the trace context, and the families of headers that copies add. */
const OWN_HEADER_FAMILIES =
  /^(?:content[-_]?(?:type|encoding)|trace(?:parent|state))$|^x-(?:original|dlq|packed)-/i;

/** Made on first use, so that a program without `propagate` has none. */
let storage: AsyncLocalStorage<StompHeaders | undefined> | undefined;

/** A list of names, or one string with commas, as the environment gives it. */
export const checkPropagate: check.Check<string[]> = (value, option) => {
  if (value === '') return [];
  const given: unknown = typeof value === 'string' ? value.split(',') : value;
  if (!Array.isArray(given)) throw check.invalidOption(option, 'must be a list of header names');
  return given.map((item: unknown, index) => {
    const path = `${option}[${index}]`;
    const name = check.nonEmptyString(check.string(item, path).trim(), path);
    if (/[\s,*:"'[\]]/.test(name))
      throw check.invalidOption(path, `is ${quote(name)}, not the name of a header`);
    if (!isBrokerHeader(name) && !OWN_HEADERS.includes(name) && !OWN_HEADER_FAMILIES.test(name)) return name;
    const problem = `names ${quote(name)}, which a broker or the transport acts on. Use a header of your own`;
    throw check.invalidOption(option, problem);
  });
};

/** Undefined if the message has none of them. */
export function pickHeaders(headers: StompHeaders, names: readonly string[]): StompHeaders | undefined {
  let picked: StompHeaders | undefined;
  for (const name of names)
    if (Object.hasOwn(headers, name)) setHeader((picked ??= {}), name, headers[name]!);
  return picked;
}

/** The propagated headers of the message that the caller is handling. */
export function propagatedHeaders(): StompHeaders | undefined {
  return storage?.getStore();
}

/** Gives `headers` to all that `work` sends, also later. `undefined` hides those of the caller. */
export function withPropagatedHeaders<T>(headers: StompHeaders | undefined, work: () => T): T {
  if (headers === propagatedHeaders()) return work();
  return (storage ??= new AsyncLocalStorage()).run(headers, work);
}
