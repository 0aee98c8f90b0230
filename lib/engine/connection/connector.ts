import { jitteredDelay } from '../../common/backoff.js';
import { onAbort, sleep } from '../../common/waiting.js';
import { isClientIdInUse } from '../../dialects/detection.js';
import { messageOf, StompError } from '../../protocol/error.js';
import { isTlsFault } from '../session/dial.js';
import type { Endpoint } from '../config/endpoints.js';
import { handshake, type Login } from '../session/handshake.js';
import type { Settings } from '../config/settings.js';

/** After a session that lasted this long, the back-off starts again from its shortest wait. */
const STABLE_AFTER_MS = 5000;
/** An attempt with less time than this would only time out. */
const MIN_ATTEMPT_MS = 20;

/** Finds a broker that says CONNECTED: tries each endpoint in turn, and waits longer after each round. */
export class Connector {
  private readonly endpoints: Endpoint[];
  /** How many sessions in a row have ended early. Each lengthens the first wait after it. */
  private shortSessions = 0;
  private connectedAt = 0;

  constructor(
    private readonly settings: Settings,
    private readonly adopt: (login: Login) => void,
    private readonly onFailure: (error: StompError) => void,
  ) {
    const ranked = settings.endpoints.map((endpoint) => ({ endpoint, rank: Math.random() }));
    if (settings.reconnect.randomize) ranked.sort((a, b) => a.rank - b.rank);
    this.endpoints = ranked.map(({ endpoint }) => endpoint);
  }

  /** The first connect. Gives up after `startTimeout`, or as soon as trying again cannot help. */
  async start(signal: AbortSignal): Promise<void> {
    const { startTimeout, reconnect } = this.settings;
    // With no time to keep trying, each endpoint still gets its one attempt.
    const deadline = startTimeout > 0 ? performance.now() + startTimeout : Infinity;
    const isOver = (): boolean => deadline - performance.now() < MIN_ATTEMPT_MS;
    let reasons: StompError[] | undefined;
    for (let round = 0; ; round++) {
      const failures = await this.tryEach(signal, deadline);
      if (!failures) return;
      const refusedLogin = failures.find(
        (error) => error.code === 'STOMP_LOGIN_REFUSED' && isPermanent(error),
      );
      if (refusedLogin) throw refusedLogin;
      if (failures.every(isPermanent) || round >= reconnect.attempts || startTimeout === 0) {
        throw combinedError(failures);
      }
      // A round that the deadline has cut short would hide the real reason.
      if (!reasons || !isOver()) reasons = failures;
      await sleep(Math.min(jitteredDelay(reconnect, round), deadline - performance.now()), signal);
      if (isOver()) throw combinedError(reasons, ` Gave up after startTimeout (${startTimeout} ms).`);
    }
  }

  /** `causedByUs` is true if one of our frames ended the session. The broker is then healthy, and is tried first. */
  async reconnect(signal: AbortSignal, causedByUs: boolean): Promise<void> {
    const { reconnect } = this.settings;
    if (causedByUs || performance.now() - this.connectedAt > STABLE_AFTER_MS) this.shortSessions = 0;
    const earlierFailures = this.shortSessions++;
    // The host that has just failed goes last.
    if (!causedByUs) this.endpoints.push(this.endpoints.shift()!);
    for (let round = 1; ; round++) {
      await sleep(jitteredDelay(reconnect, earlierFailures + round - 1), signal);
      const failures = await this.tryEach(signal, Infinity);
      if (!failures) return;
      if (round >= reconnect.attempts) throw combinedError(failures, ` Gave up after ${round} attempts.`);
    }
  }

  /** Gives the failure of each endpoint, or nothing once one has connected. That one is then the first. */
  private async tryEach(signal: AbortSignal, deadline: number): Promise<StompError[] | undefined> {
    const failures: StompError[] = [];
    for (const endpoint of [...this.endpoints]) {
      signal.throwIfAborted();
      const timeout = Math.max(Math.min(this.settings.connectTimeout, deadline - performance.now()), 1);
      try {
        await this.attempt(endpoint, Math.ceil(timeout), signal);
        return undefined;
      } catch (cause) {
        signal.throwIfAborted();
        this.endpoints.push(this.endpoints.shift()!);
        failures.push(connectError(endpoint, cause));
        this.onFailure(failures.at(-1)!);
      }
    }
    return failures;
  }

  private async attempt(endpoint: Endpoint, timeout: number, signal: AbortSignal): Promise<void> {
    const attempt = new AbortController();
    const timer = setTimeout(() => attempt.abort(connectTimeoutError(timeout)), timeout);
    const stopListening = onAbort(signal, () => attempt.abort(signal.reason));
    try {
      // The race is for the user's own functions, which cannot be aborted.
      await new Promise<void>((resolve, reject) => {
        onAbort(attempt.signal, ({ reason }) => reject(reason as Error));
        handshake(endpoint, this.settings, attempt.signal, (login) => {
          this.connectedAt = performance.now();
          resolve();
          this.adopt(login);
        }).catch(reject);
      });
    } finally {
      clearTimeout(timer);
      stopListening();
    }
  }
}

function connectTimeoutError(timeout: number): StompError {
  return new StompError(
    'STOMP_UNREACHABLE',
    `no CONNECTED frame came within ${timeout} ms. Check the host, and any firewall on the way; ` +
      'if something listens there, the port does not speak plain STOMP.',
  );
}

function connectError(endpoint: Endpoint, cause: unknown): StompError {
  const prefix = `Cannot connect to ${endpoint.label}:`;
  if (cause instanceof StompError) {
    const details = { cause: cause.cause, brokerMessage: cause.brokerMessage };
    return new StompError(cause.code, `${prefix} ${cause.message}`, details);
  }
  const reason = (cause as { reason?: unknown } | undefined)?.reason;
  const text = typeof reason === 'string' ? reason : messageOf(cause);
  const advice = adviceFor(endpoint, cause, text);
  return new StompError('STOMP_UNREACHABLE', `${prefix} ${text}. ${advice}`, { cause });
}

function adviceFor({ webSocketUrl }: Endpoint, cause: unknown, text: string): string {
  const notTls = `does not speak TLS: use ${webSocketUrl ? 'ws' : 'stomp'}://, or the port of the TLS listener.`;
  if (isTlsFault(cause)) {
    return /wrong version|packet length/.test(text)
      ? `The port ${notTls}`
      : 'TLS failed: check "tls.ca", the client certificate, and the name in the broker\'s certificate.';
  }
  if (/before secure TLS/.test(text)) return `Either the broker is not ready, or the port ${notTls}`;
  const listener = webSocketUrl ? 'WebSocket listener, with the right path, such as /ws' : 'STOMP listener';
  return `Check that the broker is running, and that this is the host and port of its ${listener}.`;
}

/** True if the fault is in the configuration, so that waiting will not help. */
function isPermanent(error: StompError): boolean {
  // The instance that this one replaces may be about to exit.
  if (isClientIdInUse(error.brokerMessage)) return false;
  return error.code !== 'STOMP_UNREACHABLE' || isTlsFault(error.cause);
}

function combinedError(failures: StompError[], ending = ''): StompError {
  const { code, cause, brokerMessage } = failures[0]!;
  const alike = failures.every((failure) => failure.code === code);
  const message = failures.map((failure) => failure.message).join(' ') + ending;
  return new StompError(alike ? code : 'STOMP_UNREACHABLE', message, { cause, brokerMessage });
}
