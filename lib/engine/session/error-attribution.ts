import type { Dialect } from '../../dialects/dialect.js';
import { StompError } from '../../protocol/error.js';
import type { StompFrame } from '../../protocol/frame.js';
import type { StompConnectionInfo } from '../config/events.js';
import type { Receipts, ReceiptWaiter } from './receipts.js';

/** Why a session ended. */
export interface SessionLoss {
  readonly error: StompError;
  /** Set if a refused frame ended it. It is `known` if that frame was identified, and its sender has been told. */
  readonly blame?: 'known' | 'unknown';
}

/** What an ERROR frame is about, and what follows from it. */
export interface Attribution extends SessionLoss {
  /** Whoever wrote the refused frame, if that is known. */
  readonly culprit: ReceiptWaiter | undefined;
  /** True if the session must end. */
  readonly ends: boolean;
}

/** What is known about the frames that an ERROR could answer. */
export interface ErrorContext {
  readonly dialect: Dialect;
  readonly info: StompConnectionInfo;
  readonly receipts: Receipts;
  readonly hasUnwatchedSends: boolean;
}

/** Finds the frame that an ERROR refuses. `shown` is the ERROR without the passcode, which may be one of its words. */
export function attributeError(frame: StompFrame, shown: StompFrame, context: ErrorContext): Attribution {
  const { dialect, info, receipts } = context;
  const brokerMessage = dialect.errorText(shown);
  const { answersOurFrame, fatal } = dialect.meaningOf(frame, info.version);
  const error = new StompError('STOMP_BROKER_ERROR', `${info.endpoint} reports: ${brokerMessage}`, {
    brokerMessage,
  });
  const id = frame.headers['receipt-id'];
  const suspects = answersOurFrame && id === undefined ? receipts.list() : [];
  const isCertain = suspects.length === 1 && !context.hasUnwatchedSends;
  const culprit = id === undefined ? (isCertain ? suspects[0] : undefined) : receipts.take(id);
  return {
    error,
    culprit,
    blame: culprit ? 'known' : suspects.length > 0 ? 'unknown' : undefined,
    // If the ERROR could be about several frames, reconnect and send them one at a time to find out.
    ends: fatal || (suspects.length > 0 && !culprit),
  };
}
