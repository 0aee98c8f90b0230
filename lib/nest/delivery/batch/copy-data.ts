import { types } from 'node:util';

/**
 * A deep copy of plain objects, arrays, Buffers and Dates. An instance of any other class is kept as it is, because
 * a copy would lack its private fields.
 */
export function copyData(value: unknown, copies?: Map<object, unknown>): unknown {
  if (typeof value !== 'object' || value === null) return value;
  const prototype = Object.getPrototypeOf(value) as object | null;
  const isArray = Array.isArray(value);
  // This test also knows the plain objects of another realm, such as a test runner's.
  if (!isArray && prototype !== null && Object.getPrototypeOf(prototype) !== null) {
    if (Buffer.isBuffer(value)) return Buffer.from(value);
    return types.isDate(value) ? new Date(value) : value;
  }
  const known = copies?.get(value);
  if (known) return known;

  const copy = (isArray ? value.slice() : { ...value }) as Record<string, unknown>;
  if (prototype === null) Object.setPrototypeOf(copy, null);
  copies?.set(value, copy);
  for (const key of isArray ? value.keys() : Object.keys(copy)) {
    const part = copy[key];
    // A pipe may have made a cycle. The map that finds one is needed only below the top level.
    if (typeof part === 'object' && part !== null)
      copy[key] = copyData(part, (copies ??= new Map([[value, copy]])));
  }
  return copy;
}
