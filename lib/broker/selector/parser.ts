import type { StompHeaders } from '../../protocol/frame.js';
import {
  and,
  compare,
  header,
  isNull,
  like,
  likeGlob,
  not,
  OPERATOR_SYMBOLS,
  or,
  type Condition,
  type Operand,
} from './expressions.js';
import { Tokens } from './tokens.js';

/** Tells whether a subscriber wants the message that has these headers. */
export type Selector = (headers: StompHeaders) => boolean;

/** Keeps parsing and evaluation far from the end of the stack. */
const MAX_NESTING = 100;

/** Compiles a JMS message selector, without arithmetic. Throws an error that shows where a malformed one fails. */
export function parseSelector(source: string): Selector {
  const tokens = new Tokens(source);
  const condition = disjunction(tokens, 0);
  if (tokens.take('end') === undefined) throw tokens.expected('AND, OR or nothing more');
  return (headers) => condition(headers) === true;
}

function disjunction(tokens: Tokens, nesting: number): Condition {
  return or(separated(tokens, 'OR', () => and(separated(tokens, 'AND', () => factor(tokens, nesting)))));
}

function factor(tokens: Tokens, nesting: number): Condition {
  if (nesting > MAX_NESTING) throw tokens.expected(`at most ${MAX_NESTING} levels of nesting`);
  if (tokens.accept('NOT')) return not(factor(tokens, nesting + 1));
  if (!tokens.accept('(')) return predicate(tokens);
  const condition = disjunction(tokens, nesting + 1);
  tokens.expect(')');
  return condition;
}

function predicate(tokens: Tokens): Condition {
  const constant = stringOrNumber(tokens);
  const subject = constant ?? operand(tokens);
  const operator = OPERATOR_SYMBOLS.find((symbol) => tokens.accept(symbol));
  if (operator) return compare(subject, operator, operand(tokens));

  if (tokens.accept('IS')) {
    const negated = tokens.accept('NOT');
    tokens.expect('NULL');
    return negated ? not(isNull(subject)) : isNull(subject);
  }

  const negated = tokens.accept('NOT');
  const condition = membership(tokens, subject);
  if (condition) return negated ? not(condition) : condition;
  if (negated) throw tokens.expected('IN, BETWEEN or LIKE');
  if (constant) throw tokens.expected('a comparison');
  // A name by itself is a boolean header.
  return compare(subject, '=', () => true);
}

function membership(tokens: Tokens, subject: Operand): Condition | undefined {
  if (tokens.accept('IN')) {
    tokens.expect('(');
    const choices = separated(tokens, ',', () => compare(subject, '=', operand(tokens)));
    tokens.expect(')');
    return or(choices);
  }
  if (tokens.accept('BETWEEN')) {
    const low = operand(tokens);
    tokens.expect('AND');
    return and([compare(subject, '>=', low), compare(subject, '<=', operand(tokens))]);
  }
  if (!tokens.accept('LIKE')) return undefined;
  const pattern = string(tokens);
  const escape = tokens.accept('ESCAPE') ? string(tokens) : undefined;
  if (escape !== undefined && [...escape].length !== 1) throw tokens.expected('an ESCAPE of one character');
  const glob = likeGlob(pattern, escape);
  if (!glob) throw tokens.expected('a pattern that does not end in its ESCAPE character');
  return like(subject, glob);
}

function operand(tokens: Tokens): Operand {
  const identifier = tokens.take('identifier');
  if (identifier !== undefined) return header(identifier);
  if (tokens.accept('TRUE')) return () => true;
  if (tokens.accept('FALSE')) return () => false;
  const constant = stringOrNumber(tokens);
  if (constant) return constant;
  throw tokens.expected('a header name or a value');
}

function stringOrNumber(tokens: Tokens): Operand | undefined {
  const digits = tokens.take('number');
  const value = digits === undefined ? tokens.take('string') : Number(digits);
  return value === undefined ? undefined : () => value;
}

function string(tokens: Tokens): string {
  const text = tokens.take('string');
  if (text === undefined) throw tokens.expected('a string in single quotes');
  return text;
}

function separated(tokens: Tokens, separator: string, item: () => Condition): Condition[] {
  const items = [item()];
  while (tokens.accept(separator)) items.push(item());
  return items;
}
