import { describe, expect, it } from '@jest/globals';
import { messageOf, quote, StompError } from '../../../lib/protocol/error.js';

describe('StompError', () => {
  it("keeps the broker's words when it wraps another", () => {
    const cause = new StompError('STOMP_REFUSED', 'Refused.', { brokerMessage: 'no room' });
    const error = new StompError('STOMP_CLOSED', 'Closed.', { cause });
    expect([error.code, error.brokerMessage, error.cause]).toEqual(['STOMP_CLOSED', 'no room', cause]);
  });
});

describe('messageOf', () => {
  it.each([
    [new Error('plain'), 'plain'],
    [new AggregateError([new Error('a'), new Error('b')]), 'a, b'],
    [new TypeError(), 'TypeError'],
    ['text', 'text'],
    [undefined, 'undefined'],
    [{ status: 1 }, '{"status":1}'],
  ])('describes %p', (thrown, message) => {
    expect(messageOf(thrown)).toBe(message);
  });

  it('does not throw on an object that refers to itself', () => {
    const loop: Record<string, unknown> = {};
    loop.self = loop;
    expect(messageOf(loop)).toMatch(/cannot be printed/);
  });
});

describe('quote', () => {
  it('keeps outside text short and on one line', () => {
    expect(quote(`a\nb${'x'.repeat(1000)}`)).toMatch(/^"a\\nbx{117}…"$/);
  });
});
