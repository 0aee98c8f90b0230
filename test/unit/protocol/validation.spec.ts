import { describe, expect, it } from '@jest/globals';
import type { StompHeaders, StompVersion } from '../../../lib/protocol/frame.js';
import { validateFrame } from '../../../lib/protocol/validation.js';

function validating(version: StompVersion, command: string, headers: StompHeaders, body = '') {
  return () => validateFrame({ command, headers, body: Buffer.from(body) }, version);
}

describe('validateFrame', () => {
  it.each<[StompVersion, string, StompHeaders]>([
    ['1.0', 'CONNECT', {}],
    ['1.0', 'SUBSCRIBE', { destination: 'd', ack: 'client-individual' }],
    ['1.0', 'UNSUBSCRIBE', { destination: 'd' }],
    ['1.1', 'NACK', { 'message-id': 'm', subscription: 's' }],
    ['1.2', 'ACK', { id: 'k' }],
  ])('in %s allows %s %j', (...frame) => {
    expect(validating(...frame)).not.toThrow();
  });

  it.each<[StompVersion, string, StompHeaders, string]>([
    ['1.0', 'NACK', { 'message-id': 'm' }, 'not a command of STOMP 1.0'],
    ['1.0', 'UNSUBSCRIBE', {}, 'id or destination'],
    ['1.1', 'CONNECT', { 'accept-version': '1.1' }, 'header host'],
    ['1.1', 'ACK', { 'message-id': 'm' }, 'header subscription'],
    ['1.2', 'ACK', { 'message-id': 'm', subscription: 's' }, 'header id'],
    ['1.2', 'SUBSCRIBE', { destination: 'd', id: 's', ack: 'manual' }, 'ack mode "manual"'],
    ['1.2', 'constructor', {}, 'not a command'],
  ])('in %s refuses %s %j', (version, command, headers, fault) => {
    expect(validating(version, command, headers)).toThrow(fault);
  });

  it('allows a body only where the specification does', () => {
    expect(validating('1.2', 'SEND', { destination: 'd' }, 'body')).not.toThrow();
    expect(validating('1.2', 'DISCONNECT', {}, 'body')).toThrow('must not have a body');
  });
});
