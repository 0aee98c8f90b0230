import { messageOf, quote, StompError } from '../protocol/error.js';
import type { StompFrame, StompHeaders, StompVersion } from '../protocol/frame.js';
import {
  heartbeatHeader,
  negotiateHeartbeat,
  negotiateVersion,
  type StompHeartbeat,
} from '../protocol/negotiation.js';
import { tidyLegacyFrame } from './headers.js';
import type { Settings } from './options.js';

/** What a CONNECT frame and the broker's settings come to. */
export interface Agreement {
  readonly version: StompVersion;
  readonly heartbeat: StompHeartbeat;
  /** Those of the CONNECT frame. */
  readonly headers: StompHeaders;
}

/**
 * Nothing, if there is no version in common. `host` is not demanded, although 1.1 and 1.2 require it:
 * widely used clients leave it out, and real brokers let them.
 */
export function negotiate(frame: StompFrame, settings: Settings): Agreement | undefined {
  const version = negotiateVersion(frame.headers['accept-version'], settings.versions);
  if (!version) return undefined;
  const { headers } = version === '1.0' ? tidyLegacyFrame(frame) : frame;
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
    // The reason is for whoever runs the broker, not for a stranger.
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
