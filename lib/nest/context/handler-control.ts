import type { Eventually } from '../../common/sequence.js';
import { StompError } from '../../protocol/error.js';
import type { TransactionScope } from '../sending/transaction-scope.js';
import type { StompAckAction } from './failure.js';

/** A batch handler's method. Each of its parameters gets an array. */
export type BatchMethod = (...args: unknown[]) => unknown;

/** One handler's part in one attempt, as its `StompContext` and the interceptors control it. */
export interface HandlerControl {
  /** Which attempt this is, from 1. */
  readonly number: number;
  readonly signal: AbortSignal;
  /** True once the message has been taken out of its batch, to run again later. */
  readonly isWithdrawn?: boolean;
  ack(): void;
  nack(reason: string, action: StompAckAction): void;
  emit(pattern: unknown, data: unknown): Promise<void>;
  transaction<Result>(work: () => Eventually<Result>): Promise<Result>;
  /** The transaction of `@StompTransactional()`. It is committed when the handlers have succeeded. */
  joinTransaction(): TransactionScope;
  /** Commits that transaction before the attempt ends, as soon as this handler and any others have succeeded. */
  commitTransaction(): Promise<void>;
  /** For a batch handler: has `method` called with this message's arguments and those of others. */
  joinBatch?(method: BatchMethod, args: unknown[]): Promise<unknown>;
}

/** For a context outside any attempt, as `orderBy` and `match` get. It can only be read. */
export class ReadOnlyControl implements HandlerControl {
  readonly ack = refuse;
  readonly nack = refuse;
  readonly emit = refuse;
  readonly transaction = refuse;
  readonly joinTransaction = refuse;
  readonly commitTransaction = refuse;

  constructor(
    readonly number: number,
    private readonly ownSignal?: AbortSignal,
  ) {}

  get signal(): AbortSignal {
    return this.ownSignal ?? refuse();
  }
}

function refuse(): never {
  throw new StompError(
    'STOMP_UNSUPPORTED',
    'This context can only be read, because no handler is running with it. In a unit test, make one with ' +
      'createStompContext() from "nestjs-stomp-transport/testing".',
  );
}
