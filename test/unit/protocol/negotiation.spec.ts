import { describe, expect, it } from '@jest/globals';
import { VERSIONS } from '../../../lib/protocol/frame.js';
import {
  ackHeaders,
  MAX_DURATION,
  negotiateHeartbeat,
  negotiateVersion,
} from '../../../lib/protocol/negotiation.js';

describe('negotiateVersion', () => {
  it.each([
    [undefined, VERSIONS, '1.0'],
    ['1.2, 1.0', VERSIONS, '1.2'],
    ['1.0,1.1,2.0', VERSIONS, '1.1'],
    ['1.1,1.2', ['1.0', '1.1'], '1.1'],
    [undefined, ['1.2'], undefined],
  ] as const)('of %j and %j is %s', (header, supported, version) => {
    expect(negotiateVersion(header, supported)).toBe(version);
  });
});

describe('negotiateHeartbeat', () => {
  const ours = { outgoing: 100, incoming: 200 };

  it.each([
    [undefined, 0, 0],
    ['50,50', 100, 200],
    ['300, 400', 400, 300],
    ['0,400', 400, 0],
    ['99999999999,0', 0, MAX_DURATION],
  ])('with the header %j sends every %d ms and expects every %d ms', (header, outgoing, incoming) => {
    expect(negotiateHeartbeat(ours, header)).toEqual({ outgoing, incoming });
  });

  it('has none in a direction that we declined', () => {
    expect(negotiateHeartbeat({ ...ours, outgoing: 0 }, '1,1')).toEqual({ outgoing: 0, incoming: 200 });
  });

  it.each(['', '1', '-1,0', '1,2,3'])('refuses %j', (header) => {
    expect(() => negotiateHeartbeat(ours, header)).toThrow('not two numbers');
  });
});

describe('ackHeaders', () => {
  it.each([
    ['1.2', { id: 'k9' }],
    ['1.1', { 'message-id': 'm1', subscription: 's' }],
    ['1.0', { 'message-id': 'm1' }],
  ] as const)('in %s are %j', (version, headers) => {
    expect(ackHeaders(version, { 'message-id': 'm1', ack: 'k9', subscription: 's' })).toEqual(headers);
  });
});
