import { Server, type MsPattern } from '@nestjs/microservices';
import * as check from '../common/option-checks.js';
import { patternOf } from '../contracts/contract.js';
import { userHeaders, type StompHeaderValues } from '../engine/internal.js';
import { destinationOf } from '../messaging/patterns.js';
import type { StompRecordOptions } from '../messaging/record.js';
import { StompContext } from '../nest/context/stomp.context.js';
import { detachedMessage } from './detached-message.js';
import { RecordingControl } from './recording-control.js';

/** The message that `createStompContext()` makes a context for. */
export interface StompTestContextOptions {
  /** The handler's pattern or contract, which also gives the destination. Default `'test'`. */
  pattern?: unknown;
  /** The message's headers. `x-message-id` sets its id, and `destination` the topic of a wildcard. Default: none. */
  headers?: StompHeaderValues;
  /** Which run this is, from 1. Default 1. */
  attempt?: number;
  /** What `getSignal()` gives. Default: a signal that is never aborted. */
  signal?: AbortSignal;
}

/** A context that records what a handler does with it. */
export interface StompTestContext extends StompContext {
  /** How often the message was acknowledged: by `ack()`, or by a `transaction()` that succeeded. */
  readonly acks: number;
  /** Each call of `nack()`. */
  readonly nacks: readonly { requeue: boolean; reason: string }[];
  /** Each call of `emit()`, but those of a transaction that failed. A `StompRecord` is given as its parts. */
  readonly emits: readonly { pattern: unknown; data: unknown; options?: StompRecordOptions }[];
}

const checkOptions = check.shape({
  pattern: (value) => value,
  headers: check.object<StompHeaderValues>(),
  attempt: check.integer(1),
  signal: check.object<AbortSignal>(),
});

/** Makes a context for a unit test, which calls a handler itself. It needs no broker, and sends nothing. */
export function createStompContext(options: StompTestContextOptions = {}): StompTestContext {
  const { pattern = 'test', headers, attempt = 1, signal } = checkOptions(options, '');
  const message = detachedMessage(destinationOf(pattern), userHeaders(headers, []));
  const control = new RecordingControl(attempt, signal ?? new AbortController().signal);
  return new RecordingContext([message, PatternText.of(pattern)], control);
}

class RecordingContext extends StompContext implements StompTestContext {
  get acks(): number {
    return this.recording.acks;
  }

  get nacks(): StompTestContext['nacks'] {
    return this.recording.nacks;
  }

  get emits(): StompTestContext['emits'] {
    return this.recording.emits;
  }

  private get recording(): RecordingControl {
    return this.control as RecordingControl;
  }
}

/** Only a subclass of `Server` can ask Nest how it spells a pattern. */
abstract class PatternText extends Server {
  static of(pattern: unknown): string {
    return PatternText.prototype.normalizePattern(patternOf(pattern) as MsPattern);
  }
}
