import { quote, StompError } from './error.js';
import { ACK_MODES, type StompAckMode, type StompFrame, type StompVersion } from './frame.js';

/** For each command of a version, the headers it needs. `a|b` needs either. */
type Grammar = Record<string, readonly string[]>;

const V1_0: Grammar = {
  CONNECT: [],
  CONNECTED: [],
  SEND: ['destination'],
  SUBSCRIBE: ['destination'],
  UNSUBSCRIBE: ['id|destination'],
  ACK: ['message-id'],
  BEGIN: ['transaction'],
  COMMIT: ['transaction'],
  ABORT: ['transaction'],
  DISCONNECT: [],
  MESSAGE: ['destination', 'message-id'],
  RECEIPT: ['receipt-id'],
  ERROR: [],
};

const V1_1: Grammar = {
  ...V1_0,
  CONNECT: ['accept-version', 'host'],
  STOMP: ['accept-version', 'host'],
  CONNECTED: ['version'],
  SUBSCRIBE: ['destination', 'id'],
  UNSUBSCRIBE: ['id'],
  ACK: ['message-id', 'subscription'],
  NACK: ['message-id', 'subscription'],
  MESSAGE: ['destination', 'message-id', 'subscription'],
};

const GRAMMARS: Record<StompVersion, Grammar> = {
  '1.0': V1_0,
  '1.1': V1_1,
  '1.2': { ...V1_1, ACK: ['id'], NACK: ['id'] },
};

const WITH_BODY = new Set(['SEND', 'MESSAGE', 'ERROR']);

/** Throws a `StompError` that names the fault if `version` (default 1.2) does not allow this frame. */
export function validateFrame(frame: StompFrame, version: StompVersion = '1.2'): void {
  const fault = findFault(frame, version);
  if (fault) throw new StompError('STOMP_PROTOCOL_ERROR', fault);
}

function findFault({ command, headers, body }: StompFrame, version: StompVersion): string | undefined {
  const grammar = GRAMMARS[version];
  if (!Object.hasOwn(grammar, command)) return `${quote(command)} is not a command of STOMP ${version}.`;

  const missing = grammar[command]!.find((names) => names.split('|').every((name) => !(name in headers)));
  if (missing) return `${command} needs the header ${missing.replace('|', ' or ')} in STOMP ${version}.`;
  if (body.length > 0 && !WITH_BODY.has(command)) return `${command} must not have a body.`;

  // client-individual came with 1.1, but brokers offer it to 1.0 clients too.
  const ack = command === 'SUBSCRIBE' ? headers.ack : undefined;
  if (ack !== undefined && !ACK_MODES.includes(ack as StompAckMode)) {
    return `The ack mode ${quote(ack)} is none of ${ACK_MODES.join(', ')}.`;
  }
  return undefined;
}
