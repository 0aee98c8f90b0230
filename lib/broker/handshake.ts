import { messageOf, quote, StompError } from '../protocol/error.js';
import type { StompFrame, StompHeaders, StompVersion } from '../protocol/frame.js';
import {
  heartbeatHeader,
  negotiateHeartbeat,
  negotiateVersion,
  type StompHeartbeat,
} from '../protocol/negotiation.js';
import { normalizeVersion10 } from './headers.js';
import type { Settings } from './options.js';

/** What the client and the broker have agreed on. */
export interface Negotiated {
  readonly version: StompVersion;
  readonly heartbeat: StompHeartbeat;
  /** The headers of the CONNECT frame. */
  readonly headers: StompHeaders;
}

/**
 * Undefined if there is no version in common. `host` is optional here, although 1.1 and 1.2 require it:
 * widely used clients leave it out, and real brokers let them.
 */
export function negotiate(frame: StompFrame, settings: Settings): Negotiated | undefined {
  const version = negotiateVersion(frame.headers['accept-version'], settings.versions);
  if (!version) return undefined;
  const { headers } = version === '1.0' ? normalizeVersion10(frame) : frame;
  const asked = version === '1.0' ? undefined : headers['heart-beat'];
  return { version, headers, heartbeat: negotiateHeartbeat(settings.heartbeat, asked) };
}

/** Rejects unless the user's hook admits the client. */
export async function checkLogin(
  { login, passcode, host }: StompHeaders,
  authenticate: NonNullable<Settings['authenticate']>,
): Promise<void> {
  try {
    if ((await authenticate({ login, passcode, vhost: host })) === true) return;
  } catch (error) {
    // The reason may hold internal details, so the client is not told.
    process.emitWarning(`The broker's authenticate hook threw: ${messageOf(error)}`, 'StompWarning');
  }
  const who = login === undefined ? 'a client that gave none' : quote(login);
  throw new StompError('STOMP_LOGIN_REFUSED', `The login was refused for ${who}.`);
}

export function connectedHeaders(version: StompVersion, session: string, settings: Settings): StompHeaders {
  const headers: StompHeaders = { version, session, server: 'nestjs-stomp-broker' };
  if (version !== '1.0') headers['heart-beat'] = heartbeatHeader(settings.heartbeat);
  return headers;
}
