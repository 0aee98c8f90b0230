import { describe, expect, it } from '@jest/globals';
import { type } from 'arktype';
import * as v from 'valibot';
import { z } from 'zod';
import { defineEvent, defineRequest } from '../../../lib/contracts/index.js';
import type { StandardSchema } from '../../../lib/contracts/standard-schema.js';
import { validatePayload } from '../../../lib/messaging/validation.js';

function problemsOf(schema: StandardSchema, payload: unknown): string {
  try {
    validatePayload(defineEvent('orders', { schema }), payload);
  } catch (error) {
    expect(error).toMatchObject({ code: 'STOMP_INVALID_MESSAGE' });
    expect(error).not.toHaveProperty('cause');
    return (error as Error).message.replace('The payload breaks the contract of "orders": ', '');
  }
  throw new Error('The payload was accepted.');
}

describe("an invalid payload's error", () => {
  const payload = { mail: 's3cret', kind: 's3cret', lines: [{ count: 's3cret' }], either: { a: 's3cret' } };
  const schemas = {
    Zod: z.object({
      id: z.string(),
      mail: z.email({ error: ({ input }) => `${String(input)} is no address` }),
      kind: z.enum(['a', 'b']),
      lines: z.array(z.object({ count: z.number() })),
      either: z.union([z.object({ a: z.number() }), z.object({ b: z.number() })]),
    }),
    Valibot: v.object({
      id: v.string(),
      mail: v.pipe(v.string(), v.email()),
      kind: v.picklist(['a', 'b']),
      lines: v.array(v.object({ count: v.number() })),
      either: v.union([v.object({ a: v.number() }), v.object({ b: v.number() })]),
    }),
    ArkType: type({
      id: 'string',
      mail: type('string').narrow((mail, context) => context.mustBe(`an address, unlike ${mail}`)),
      kind: '"a" | "b"',
      lines: type({ count: 'number' }).array(),
      either: type({ a: 'number' }).or({ b: 'number' }),
    }),
  };

  it.each(Object.entries(schemas))('names each path, and none of the values, with %s', (_, schema) => {
    const problems = problemsOf(schema, payload);

    for (const problem of ['id is missing', 'mail is invalid', 'kind is invalid', 'either']) {
      expect(problems).toContain(problem);
    }
    expect(problems).toMatch(/lines\[0]\.count is invalid \(expected (a )?number\)/);
    expect(problems).not.toContain('s3cret');
  });

  it('says which rule failed', () => {
    expect(problemsOf(z.object({ n: z.number().min(1), mail: z.email() }), { n: 0, mail: '' })).toBe(
      'n is invalid (too small); mail is invalid (email).',
    );
    expect(problemsOf(z.object({}), 'text')).toBe('the whole value is invalid (expected object).');
  });

  it('fits the reason of a dead letter, on one line, however many and odd the keys are', () => {
    const keys = Array.from({ length: 5000 }, (_, index) => `${index}\n${'k'.repeat(500)}`);
    const problems = problemsOf(
      z.record(z.string(), z.number()),
      Object.fromEntries(keys.map((key) => [key, ''])),
    );

    expect(problems).toMatch(/^\["0\\nk+…"] is invalid.*; and 499\d more\.$/);
    expect(problems.length).toBeLessThan(750);
  });
});

it.each([
  [
    () => defineEvent('a', { schema: {} as never }),
    'In the contract of "a": Option "schema" must be a Standard',
  ],
  [() => defineEvent('a', { shema: z.any() } as never), 'Option "shema" is unknown: use "schema"'],
  [() => defineRequest('a', { input: z.any() } as never), 'Option "output" must be a Standard Schema'],
  [() => defineEvent('a', undefined as never), 'The options must be an object'],
  [
    () => defineEvent(undefined as never, { schema: z.any() }),
    'must be a string, a number or a plain object',
  ],
])('a wrong definition is refused by name (%#)', (define, message) => {
  expect(define).toThrow(message);
});
