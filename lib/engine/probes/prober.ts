import { onAbort, timeOut } from '../../common/waiting.js';
import type { Dialect } from '../../dialects/dialect.js';
import { CONFIRMED, type Ask, type Probe, type ProbeAnswer } from '../../dialects/probing.js';
import type { StompFrame, StompHeaders } from '../../protocol/frame.js';
import type { FrameSocket } from '../../socket/frame-socket.js';

/** For the login and all the frames of one probe. */
const TIMEOUT_MS = 5000;
/** Under a memory alarm, a broker stops reading a socket that has sent. A new socket is then asked instead. */
const REUSED_TIMEOUT_MS = 1000;
/** Probes come in runs, as when a service starts. The socket is kept for so long after each. */
const KEEP_SOCKET_MS = 250;

const ACCEPTED: ProbeAnswer = { outcome: 'accepted', brokerMessage: '' };
const CLOSED: ProbeAnswer = { outcome: 'closed', brokerMessage: '' };
const UNANSWERED: ProbeAnswer = { outcome: 'unanswered', brokerMessage: '' };

/** A socket on which the broker has said CONNECTED. */
export interface ProbeLogin {
  readonly socket: FrameSocket;
  readonly dialect: Dialect;
  /** Hides the passcode in what the broker sends. */
  readonly redactor: { frame(frame: StompFrame): StompFrame };
}

/** Logs in to a session's broker on a new socket. `adopt` is called before the next frame is read. */
export type LogInAgain = (
  signal: AbortSignal,
  adopt: (login: ProbeLogin) => void,
  added?: StompHeaders,
) => Promise<void>;

/** Runs a session's probes, one at a time, on a second socket. A refusal there ends no session that is in use. */
export class Prober {
  private readonly closing = new AbortController();
  private last: Promise<unknown> = Promise.resolve();
  private kept: ProbeLogin | undefined;
  private keepTimer: NodeJS.Timeout | undefined;

  constructor(private readonly logInAgain: LogInAgain) {}

  readonly ask: Ask = (probe) => {
    const answer = this.last.then(() => this.run(probe));
    this.last = answer;
    return answer;
  };

  /** Ends the socket. Probes that are under way, and later ones, go unanswered. */
  close(): void {
    this.closing.abort();
    this.takeKept()?.socket.destroy();
  }

  private async run(probe: Probe): Promise<ProbeAnswer> {
    const kept = this.takeKept();
    if (kept && probe.ownLogin) disconnect(kept);
    else if (kept) {
      const answer = await this.attempt(probe, kept);
      if (answer.outcome === 'accepted' || answer.outcome === 'refused') return answer;
    }
    return this.closing.signal.aborted ? UNANSWERED : this.attempt(probe);
  }

  private async attempt(probe: Probe, kept?: ProbeLogin): Promise<ProbeAnswer> {
    const attempt = new AbortController();
    const cancelTimeout = timeOut(kept ? REUSED_TIMEOUT_MS : TIMEOUT_MS, () => attempt.abort());
    const stopListening = onAbort(this.closing.signal, () => attempt.abort());
    let login: ProbeLogin | undefined;
    const answer = await new Promise<ProbeAnswer>((resolve) => {
      const start = (adopted: ProbeLogin): void => writeProbe((login = adopted), probe, resolve);
      // The user's own functions, such as `credentials`, cannot be aborted.
      onAbort(attempt.signal, () => {
        resolve(UNANSWERED);
        login?.socket.destroy();
      });
      if (kept) start(kept);
      else this.logInAgain(attempt.signal, start, probe.ownLogin).catch(() => resolve(UNANSWERED));
    });
    cancelTimeout();
    stopListening();
    if (answer === ACCEPTED && !probe.ownLogin && !this.closing.signal.aborted) this.keep(login!);
    else login?.socket.destroy();
    return answer;
  }

  private keep(login: ProbeLogin): void {
    this.kept = login;
    this.keepTimer = setTimeout(() => disconnect(this.takeKept()!), KEEP_SOCKET_MS).unref();
    whenClosed(login, () => this.kept === login && this.takeKept());
  }

  private takeKept(): ProbeLogin | undefined {
    const { kept } = this;
    clearTimeout(this.keepTimer);
    this.kept = undefined;
    return kept;
  }
}

/** Writes the frames of a probe, and waits wherever one asks for a receipt. */
function writeProbe(login: ProbeLogin, probe: Probe, finish: (answer: ProbeAnswer) => void): void {
  const { socket, dialect, redactor } = login;
  const frames = [...probe.frames];
  let vagueRefusal: ProbeAnswer | undefined;

  const writeOn = (): void => {
    try {
      for (let frame; (frame = frames.shift());) {
        socket.write(frame.command, frame.headers, frame.body);
        if (frame.headers.receipt === CONFIRMED.receipt) return;
      }
      finish(ACCEPTED);
    } catch {
      finish(UNANSWERED);
    }
  };
  const onFrame = (frame: StompFrame): void => {
    if (frame.command === 'RECEIPT' && !vagueRefusal) return writeOn();
    if (frame.command !== 'ERROR') return;
    frames.length = 0;
    const shown = redactor.frame(frame);
    const refusal = {
      outcome: 'refused',
      brokerMessage: dialect.errorText(shown),
      headers: shown.headers,
    } as const;
    if (!dialect.isVagueError?.(frame)) return finish(refusal);
    vagueRefusal = refusal;
    socket.write('DISCONNECT', {});
  };
  socket.listener = {
    onFrame,
    onOversized: (_error, command, headers) => onFrame({ command, headers, body: Buffer.alloc(0) }),
    onFault: () => finish(UNANSWERED),
    onClose: () => finish(vagueRefusal ?? CLOSED),
  };
  writeOn();
}

function whenClosed({ socket }: ProbeLogin, onClose: () => void): void {
  if (socket.isClosed) return onClose();
  const hangUp = (): void => socket.destroy();
  socket.listener = { onFrame: () => undefined, onOversized: hangUp, onFault: hangUp, onClose };
}

function disconnect({ socket }: ProbeLogin): void {
  socket.write('DISCONNECT', {});
  socket.end();
}
