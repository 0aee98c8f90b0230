import { messageOf, StompError } from '../../protocol/error.js';
import type { StompFrame, StompHeaders } from '../../protocol/frame.js';

type Trace = (direction: 'in' | 'out', frame: StompFrame) => void;

const HIDDEN = '***';
/** A match of this length is no coincidence. It is hidden even inside a word, or where the rest was cut off. */
const MIN_DISTINCT_LENGTH = 8;
const LETTER = /[a-z]/;
/** An escape such as `\c` or `%3a` ends in a letter, but stands for a separator. */
const ESCAPE = /(?:\\[cnrt]|%[\dA-Fa-f]{2})$/;
/** The session depends on these, and a passcode such as "1" must not spoil them. */
const PROTOCOL_HEADERS = new Set(['version', 'heart-beat', 'receipt-id', 'content-length']);

/** Takes the passcode of one login out of a broker's words, before they reach an error, an event or a log. */
export class Redactor {
  // Truly private, so that it cannot be logged.
  readonly #spellings: readonly string[];
  readonly #isLogin: boolean;

  /** `connect` are the headers of the CONNECT frame. */
  constructor(connect: StompHeaders) {
    this.#spellings = connect.passcode ? spellingsOf(connect.passcode) : [];
    this.#isLogin = connect.passcode === connect.login;
  }

  text(text: string): string {
    return this.#spellings.reduce((rest, spelling) => hide(rest, spelling, this.#spellings), text);
  }

  /** The frame as it may be shown. A message is its sender's, and stays as it is. */
  frame(frame: StompFrame): StompFrame {
    const { command, headers, body } = frame;
    const shown = 'passcode' in headers ? { ...headers, passcode: HIDDEN } : headers;
    // CONNECTED may name the user. To hide that would tell that the passcode is the same.
    const isBrokers = command === 'ERROR' || (command === 'CONNECTED' && !this.#isLogin);
    if (!isBrokers) return shown === headers ? frame : { command, headers: shown, body };

    const entries = Object.entries(shown).map(([name, value]): [string, string] =>
      PROTOCOL_HEADERS.has(name) ? [name, value] : [this.text(name), this.text(value)],
    );
    return { command, headers: Object.fromEntries(entries), body: Buffer.from(this.text(body.toString())) };
  }

  /** An error that may quote bytes which the parser could not read. */
  error(error: unknown): unknown {
    if (!(error instanceof StompError)) return error;
    const message = this.text(error.message);
    return message === error.message ? error : new StompError(error.code, message);
  }
}

/** Wraps the user's trace hook, so that it never sees the passcode and cannot break the session by throwing. */
export function guardTrace(trace: Trace, passcode = ''): Trace {
  const redactor = new Redactor({ passcode });
  return (direction, frame) => {
    try {
      trace(direction, redactor.frame(frame));
    } catch (error) {
      process.emitWarning(`The "trace" hook threw: ${messageOf(error)}`, 'StompWarning');
    }
  };
}

/** The ways in which a broker, or our own `quote`, may have written it. Longest first. */
function spellingsOf(passcode: string): string[] {
  const doubled = (text: string): string => text.replaceAll('\\', '\\\\');
  const onWire = [passcode, doubled(passcode), doubled(doubled(passcode))];
  const escaped = onWire.flatMap((text) => [text, text.replaceAll(':', '\\c')]);
  const quoted = escaped.map((text) => JSON.stringify(text).slice(1, -1));
  const encoded = [encodeURIComponent(passcode.toWellFormed()), Buffer.from(passcode).toString('latin1')];
  return [...new Set([...escaped, ...quoted, ...encoded])].sort((a, b) => b.length - a.length);
}

/** Hides what opens like `spelling`, as far as it agrees with any of `spellings`. */
function hide(text: string, spelling: string, spellings: readonly string[]): string {
  const opening = spelling.slice(0, MIN_DISTINCT_LENGTH);
  let shown = '';
  let done = 0;
  for (let start = text.indexOf(opening); start !== -1;) {
    const end = Math.max(...spellings.map((other) => endOfMatch(text, start, other)));
    // A short match inside a word is a coincidence. Hiding it would garble the text, and reveal the passcode.
    const followsLetter =
      LETTER.test(text.charAt(start - 1)) && !ESCAPE.test(text.slice(Math.max(start - 3, 0), start));
    const isInWord = followsLetter || LETTER.test(text.charAt(end));
    const isSecret = opening.length === MIN_DISTINCT_LENGTH || !isInWord;
    if (isSecret) {
      shown += text.slice(done, start) + HIDDEN;
      done = end;
    }
    start = text.indexOf(opening, isSecret ? end : start + 1);
  }
  return shown + text.slice(done);
}

function endOfMatch(text: string, start: number, secret: string): number {
  let end = start;
  while (end < text.length && text[end] === secret[end - start]) end++;
  return end;
}
