import { describe, expect, it } from '@jest/globals';
import * as check from '../../../lib/common/option-checks.js';

const options = check.shape({
  prefetch: check.integer(1, 100),
  timeout: check.duration(),
  passcode: check.string,
  name: check.nonEmptyString,
  retry: check.booleanOr(check.shape({ factor: check.number(1) })),
  modes: check.listOf(check.oneOf(['a', 'b'])),
  headers: check.recordOf(check.headerValue),
  hook: check.callable(),
});

describe('option checks', () => {
  it.each([
    [{ prefetch: '10' }, { prefetch: 10 }],
    [{ retry: 'false' }, { retry: false }],
    [{ retry: { factor: '1.5' } }, { retry: { factor: 1.5 } }],
    [{ modes: 'a' }, { modes: ['a'] }],
    [{ headers: { n: 1, b: true, gone: undefined } }, { headers: { n: '1', b: 'true' } }],
    [{ prefetch: undefined }, {}],
  ])('read %j as %j', (given, checked) => {
    expect(Object.entries(options(given, ''))).toEqual(Object.entries(checked));
  });

  it.each([
    [null, 'The options must be an object, not null.'],
    [{ prefetch: 1.5 }, 'Option "prefetch" must be a whole number from 1 to 100, not 1.5.'],
    [{ prefetch: NaN }, 'not NaN.'],
    [{ timeout: '' }, 'not "".'],
    [{ timeout: 2 ** 31 }, 'from 0 to 2147483647'],
    [{ name: '' }, '"name" must not be empty'],
    [{ retry: 'yes' }, '"retry" must be true or false'],
    [{ retry: { factor: 0 } }, '"retry.factor" must be a number of at least 1'],
    [{ modes: [] }, 'must not be an empty list'],
    [{ modes: ['a', 'c'] }, '"modes[1]" must be one of a, b, not "c"'],
    [{ headers: { h: {} } }, '"headers.h" must be a string'],
    [{ hook: 1 }, '"hook" must be a function'],
    [{ preFech: 1 }, '"preFech" is unknown: use "prefetch"'],
    [{ constructor: 1 }, 'is unknown: the options are prefetch, timeout'],
  ])('refuse %j', (given, message) => {
    expect(() => options(given, '')).toThrow(
      expect.objectContaining({ code: 'STOMP_INVALID_OPTION', message: expect.stringContaining(message) }),
    );
  });

  it('do not show a value that may be a secret', () => {
    expect(() => options({ passcode: 123456 }, '')).toThrow(/must be a string, not of type number\.$/);
  });
});
