import { isInQuotes } from '../../common/option-checks.js';
import { detectDialect, isClientIdInUse } from '../../dialects/detection.js';
import type { Dialect } from '../../dialects/dialect.js';
import { generic } from '../../dialects/generic.js';
import { messageOf, StompError } from '../../protocol/error.js';
import { BACKSLASH_ESCAPING } from '../../protocol/escaping.js';
import type { StompFrame, StompHeaders } from '../../protocol/frame.js';
import { heartbeatHeader, negotiateHeartbeat, negotiateVersion } from '../../protocol/negotiation.js';
import { FrameSocket } from '../../socket/frame-socket.js';
import { dial, isTlsFault } from './dial.js';
import type { Endpoint } from '../config/endpoints.js';
import type { StompConnectionInfo } from '../config/events.js';
import type { StompCredentials } from '../config/options.js';
import type { LogInAgain } from '../probes/prober.js';
import { guardTrace, Redactor } from './redaction.js';
import { checkCredentials, type Settings } from '../config/settings.js';

/** A socket on which the broker has just said CONNECTED. */
export interface Login {
  readonly socket: FrameSocket;
  readonly dialect: Dialect;
  readonly info: StompConnectionInfo;
  /** Hides this login's passcode in the broker's words. */
  readonly redactor: Redactor;
  readonly logInAgain: LogInAgain;
}

const NOT_STOMP =
  'the port does not speak plain STOMP. It may be for AMQP, OpenWire, HTTP or TLS: ' +
  'check the port, and use stomp+ssl:// for TLS or ws:// for WebSocket.';

/**
 * Connects and logs in. `adopt` is called as CONNECTED is read, so that it can take over the socket before
 * the next frame. An error's message continues "Cannot connect to <endpoint>: ".
 */
export async function handshake(
  endpoint: Endpoint,
  settings: Settings,
  signal: AbortSignal,
  adopt: (login: Login) => void,
): Promise<void> {
  const credentials = await freshCredentials(endpoint, settings);
  const headers = connectHeaders(endpoint, settings, credentials);
  const attempt = (escaped: boolean): Promise<void> =>
    dialAndLogIn(endpoint, settings, signal, { headers, escaped }, adopt);

  if (settings.dialect) return attempt(settings.dialect.unescapesConnect);
  if (!Object.values(headers).some((value) => value.includes('\\'))) return attempt(false);
  // Some brokers decode escapes in CONNECT, and say who they are only once it has succeeded.
  return attempt(false).catch(() => attempt(true));
}

async function freshCredentials(endpoint: Endpoint, { credentials }: Settings): Promise<StompCredentials> {
  if (!credentials) return endpoint;
  let given: unknown;
  try {
    given = await credentials();
  } catch (cause) {
    throw new StompError('STOMP_UNREACHABLE', `"credentials" failed: ${messageOf(cause)}`, { cause });
  }
  const { login = endpoint.login, passcode = endpoint.passcode } = checkCredentials(given);
  return { login, passcode };
}

function connectHeaders(endpoint: Endpoint, settings: Settings, credentials: StompCredentials): StompHeaders {
  const { login, passcode } = credentials;
  return {
    'accept-version': settings.versions.join(','),
    host: endpoint.vhost,
    'heart-beat': heartbeatHeader(endpoint.heartbeat),
    ...(login !== undefined && { login }),
    ...(passcode !== undefined && { passcode }),
    ...settings.connectHeaders,
  };
}

async function dialAndLogIn(
  endpoint: Endpoint,
  settings: Settings,
  signal: AbortSignal,
  { headers, escaped }: { headers: StompHeaders; escaped: boolean },
  adopt: (login: Login) => void,
): Promise<void> {
  const stream = await dial(endpoint, settings, signal);
  const redactor = new Redactor(headers);
  const logInAgain: LogInAgain = (signal, adopt, added) => {
    // A broker may admit each `client-id` only once.
    const shared = Object.entries(settings.connectHeaders).filter(([name]) => name !== 'client-id');
    const connectHeaders = { ...Object.fromEntries(shared), ...added };
    return handshake(endpoint, { ...settings, connectHeaders }, signal, adopt);
  };

  await new Promise<void>((resolve, reject) => {
    const fail = (error: Error): void => {
      signal.removeEventListener('abort', abort);
      reject(error);
      socket.destroy();
    };
    const abort = (): void => fail(signal.reason as Error);
    const onFrame = (received: StompFrame): void => {
      const frame = redactor.frame(received);
      if (frame.command !== 'CONNECTED') return fail(loginError(frame, headers));
      try {
        // Before redaction, because a passcode may begin like the broker's name.
        const detected = settings.dialect ?? detectDialect(received.headers);
        const dialect = (settings.jmsNames && detected.withJmsNames?.()) || detected;
        const login = establish(socket, dialect, frame.headers, headers, endpoint, settings);
        signal.removeEventListener('abort', abort);
        resolve();
        adopt({ ...login, redactor, logInAgain });
      } catch (error) {
        fail(error as Error);
      }
    };
    const socket: FrameSocket = new FrameSocket(
      stream,
      {
        onFrame,
        onOversized: fail,
        onFault: () => fail(new StompError('STOMP_PROTOCOL_ERROR', NOT_STOMP)),
        // In TLS 1.3 a client certificate is refused only after the handshake seems complete.
        onClose: (cause) => fail(isTlsFault(cause) ? (cause as Error) : closedEarly(cause)),
      },
      {
        maxFrameSize: settings.maxFrameSize,
        frameByFrame: endpoint.webSocketUrl !== undefined,
        trace: settings.trace && guardTrace(settings.trace, headers.passcode),
      },
    );
    if (signal.aborted) return abort();
    signal.addEventListener('abort', abort);
    if (escaped) socket.useVersion('1.0', BACKSLASH_ESCAPING);
    try {
      socket.write(settings.connectCommand, headers);
    } catch (error) {
      fail(error as Error);
    }
  });
}

function establish(
  socket: FrameSocket,
  dialect: Dialect,
  connected: StompHeaders,
  asked: StompHeaders,
  endpoint: Endpoint,
  settings: Settings,
): Pick<Login, 'socket' | 'dialect' | 'info'> {
  const version = negotiateVersion(connected.version, settings.versions);
  if (!version) {
    const problem = `it chose STOMP ${connected.version ?? '1.0'}, which is not among "versions".`;
    throw new StompError('STOMP_UNSUPPORTED', problem);
  }
  // `connectHeaders` may have asked for other intervals than the options did.
  const [outgoing = 0, incoming = 0] = asked['heart-beat']!.split(',').map(Number);
  const heartbeat = negotiateHeartbeat({ outgoing, incoming }, connected['heart-beat']);
  socket.useVersion(...dialect.escaping(version));
  socket.startHeartbeat(heartbeat, settings.heartbeatTolerance);

  const info = {
    endpoint: endpoint.label,
    version,
    dialect: dialect.name,
    server: connected.server,
    session: connected.session,
    headers: connected,
    heartbeat: { ...heartbeat, sent: 0, received: 0 },
  };
  return { socket, dialect, info };
}

function loginError(frame: StompFrame, asked: StompHeaders): StompError {
  if (frame.command !== 'ERROR') {
    return new StompError('STOMP_PROTOCOL_ERROR', `it sent ${frame.command} in place of CONNECTED.`);
  }
  // Some brokers escape colons before a version is agreed. A stack trace adds nothing to the line above it.
  const brokerMessage = generic
    .errorText(frame)
    .replaceAll('\\c', ':')
    .replace(/ at [\w.$]+\(.*/, '');
  if (/version/i.test(brokerMessage) && !/access|login|passcode|password/i.test(brokerMessage)) {
    const problem = `it speaks none of STOMP ${asked['accept-version']} (${brokerMessage}). Check "versions".`;
    return new StompError('STOMP_UNSUPPORTED', problem, { brokerMessage });
  }
  const advice = isClientIdInUse(brokerMessage)
    ? 'Another connection has this "client-id", and the broker admits one at a time.'
    : `Check the login, the passcode and the vhost, which is "${asked.host}".${typingHints(asked)}`;
  return new StompError('STOMP_LOGIN_REFUSED', `it refused the login (${brokerMessage}). ${advice}`, {
    brokerMessage,
  });
}

/** A login or a passcode may be any text, so these become suspect only once the broker has refused them. */
function typingHints(connect: StompHeaders): string {
  const hints = (['login', 'passcode'] as const).map((name) => {
    const value = connect[name];
    if (value === undefined) return '';
    if (['', 'undefined', 'null'].includes(value))
      return ` The ${name} seems to come from a variable that is not set.`;
    if (isInQuotes(value)) return ` The ${name} is in quotes, which count as part of it.`;
    return value === value.trim() ? '' : ` The ${name} starts or ends with a space.`;
  });
  return hints.join('');
}

function closedEarly(cause: unknown): StompError {
  const how = cause === undefined ? '' : ` (${messageOf(cause)})`;
  const problem = `it closed the connection before CONNECTED${how}. Either it is not ready, or ${NOT_STOMP}`;
  return new StompError('STOMP_UNREACHABLE', problem, { cause });
}
