import type { StompHeaders } from '../../protocol/frame.js';
import { MANY, matchesGlob, ONE, type Glob } from '../glob.js';

/** `undefined` is SQL's NULL: a header that is missing, or a truth that is unknown. */
type Value = string | number | boolean | undefined;

export type Operand = (headers: StompHeaders) => Value;
export type Condition = (headers: StompHeaders) => boolean | undefined;

const JMS_HEADERS: ReadonlyMap<string, string> = new Map([
  ['JMSCorrelationID', 'correlation-id'],
  ['JMSPriority', 'priority'],
  ['JMSType', 'type'],
]);

/** What each operator makes of the sign of `left - right`. */
const OPERATORS = {
  '=': (order: number) => order === 0,
  '<>': (order: number) => order !== 0,
  '!=': (order: number) => order !== 0,
  '<': (order: number) => order < 0,
  '<=': (order: number) => order <= 0,
  '>': (order: number) => order > 0,
  '>=': (order: number) => order >= 0,
};

export type Operator = keyof typeof OPERATORS;
export const OPERATOR_SYMBOLS = Object.keys(OPERATORS) as readonly Operator[];

export function header(identifier: string): Operand {
  const name = JMS_HEADERS.get(identifier) ?? identifier;
  return (headers) => (Object.hasOwn(headers, name) ? headers[name] : undefined);
}

export function compare(left: Operand, operator: Operator, right: Operand): Condition {
  return (headers) => {
    const order = orderOf(left(headers), right(headers));
    return Number.isNaN(order) ? undefined : OPERATORS[operator](order);
  };
}

export function isNull(operand: Operand): Condition {
  return (headers) => operand(headers) === undefined;
}

export function like(operand: Operand, glob: Glob): Condition {
  return (headers) => {
    const value = operand(headers);
    return value === undefined ? undefined : matchesGlob(glob, [...String(value)]);
  };
}

/** Undefined if the pattern ends in its escape character. */
export function likeGlob(pattern: string, escape: string | undefined): Glob | undefined {
  const glob: Glob[number][] = [];
  let escaped = false;
  for (const character of pattern) {
    const escapes: boolean = !escaped && character === escape;
    if (escaped) glob.push(character);
    else if (!escapes) glob.push(character === '%' ? MANY : character === '_' ? ONE : character);
    escaped = escapes;
  }
  return escaped ? undefined : glob;
}

export function not(condition: Condition): Condition {
  return (headers) => {
    const truth = condition(headers);
    return truth === undefined ? undefined : !truth;
  };
}

export function or(conditions: readonly Condition[]): Condition {
  return (headers) => {
    let result: false | undefined = false;
    for (const condition of conditions) {
      const truth = condition(headers);
      if (truth) return true;
      if (truth === undefined) result = undefined;
    }
    return result;
  };
}

export function and(conditions: readonly Condition[]): Condition {
  return not(or(conditions.map(not)));
}

/** Headers are text, so a literal on either side decides the type. NaN if the two cannot be compared. */
function orderOf(left: Value, right: Value): number {
  if (left === undefined || right === undefined) return NaN;
  if (typeof left === 'number' || typeof right === 'number') return asNumber(left) - asNumber(right);
  if (typeof left === 'boolean' || typeof right === 'boolean') return asBit(left) - asBit(right);
  return left === right ? 0 : left < right ? -1 : 1;
}

function asNumber(value: string | number | boolean): number {
  return typeof value === 'boolean' || String(value).trim() === '' ? NaN : Number(value);
}

function asBit(value: string | number | boolean): number {
  const text = String(value).toLowerCase();
  return text === 'true' ? 1 : text === 'false' ? 0 : NaN;
}
