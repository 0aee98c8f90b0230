import { describe, expect, it } from '@jest/globals';
import { parseSelector } from '../../../lib/broker/selector/parser.js';

const HEADERS = {
  colour: 'red',
  total: '90',
  urgent: 'true',
  name: "O'Neil",
  rate: '5%',
  empty: '',
  'content-type': 'text/plain',
  'correlation-id': 'c1',
};

describe('a selector', () => {
  it.each([
    "colour = 'red'",
    "colour <> 'Red' and colour != 'blue'",
    'total = 90.0 AND total < 1e2 AND total > -.5 AND 90 <= total AND total >= 90',
    "total > '100'",
    'urgent AND urgent = TRUE AND NOT FALSE',
    "name = 'O''Neil'",
    '"content-type" LIKE \'text/%\'',
    "JMSCorrelationID = 'c1'",
    "colour IN ('blue', 'red') AND total NOT IN (1, 2)",
    'total BETWEEN 90 AND 91 AND total NOT BETWEEN 91 AND 92',
    "colour LIKE 'r_d' AND colour LIKE '%r%d%' AND colour NOT LIKE 'r.d'",
    "rate LIKE '_!%' ESCAPE '!'",
    'missing IS NULL AND empty IS NOT NULL AND constructor IS NULL',
    'TRUE OR TRUE AND FALSE',
    'missing = 1 OR urgent',
    'NOT (missing = 1 AND FALSE)',
  ])('accepts: %s', (source) => {
    expect(parseSelector(source)(HEADERS)).toBe(true);
  });

  it.each([
    "Colour = 'red'",
    'total > 100',
    '(TRUE OR TRUE) AND FALSE',
    'NOT urgent OR FALSE',
    "colour LIKE 're'",
    "colour LIKE '%!%' ESCAPE '!'",
    'empty = 0',
  ])('rejects: %s', (source) => {
    expect(parseSelector(source)(HEADERS)).toBe(false);
  });

  it.each([
    'missing = 1',
    'colour > 1',
    'colour',
    "missing IN ('a')",
    "missing LIKE '%'",
    'missing BETWEEN 1 AND 2',
    'missing = 1 OR FALSE',
  ])('rejects both this and its negation, as the truth is unknown: %s', (source) => {
    expect([parseSelector(source)(HEADERS), parseSelector(`NOT (${source})`)(HEADERS)]).toEqual([
      false,
      false,
    ]);
  });

  it.each([
    ['a =', 'a header name or a value at its end'],
    ['a == 1', 'a header name or a value at "= 1"'],
    ["a = 'open", 'a closed string'],
    ['a = 1 b', 'AND, OR or nothing more at "b"'],
    ['(a = 1', '")" at its end'],
    ['a + 1 = 2', 'at "+ 1 = 2"'],
    ['a IN ()', 'a header name or a value'],
    ['a NOT 1', 'IN, BETWEEN or LIKE'],
    ['a IS 1', '"NULL"'],
    ['a BETWEEN 1', '"AND"'],
    ['a LIKE 1', 'a string in single quotes'],
    ["a LIKE 'b' ESCAPE '!!'", 'one character'],
    ["a LIKE 'b!' ESCAPE '!'", 'does not end in its ESCAPE'],
    ['42', 'a comparison'],
  ])('is malformed: %s', (source, explanation) => {
    expect(() => parseSelector(source)).toThrow(explanation);
  });

  it('is refused when nested too deeply, but may be long', () => {
    expect(() => parseSelector('('.repeat(50_000))).toThrow('levels of nesting');
    expect(parseSelector(`${'FALSE OR '.repeat(20_000)}urgent`)(HEADERS)).toBe(true);
  });

  it('finishes on a LIKE pattern that would stall a regular expression', () => {
    expect(parseSelector(`text LIKE '${'%a'.repeat(50)}b'`)({ text: 'a'.repeat(1000) })).toBe(false);
  });
});
