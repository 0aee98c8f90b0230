import { randomUUID } from 'node:crypto';
import { isPending, type Eventually } from '../common/sequence.js';
import { contractOf } from '../contracts/contract.js';
import { resolveSettings } from '../engine/internal.js';
import { Codec } from '../messaging/codec.js';
import { destinationOf } from '../messaging/patterns.js';
import { isRecord, type StompRecordOptions } from '../messaging/record.js';
import type { StompAckAction } from '../nest/context/failure.js';
import type { HandlerControl } from '../nest/context/handler-control.js';
import { TransactionScope } from '../nest/sending/transaction-scope.js';
import { StompError } from '../protocol/error.js';

interface RecordedEmit {
  pattern: unknown;
  data: unknown;
  options?: StompRecordOptions;
}

/** A transaction whose emits show at once, because no server will commit it. A failure takes them back. */
class RecordingScope extends TransactionScope {
  isAborted = false;

  override abort(error: unknown): void {
    this.isAborted = true;
    super.abort(error);
  }
}

/** What stands behind a context in a unit test. It records each call, and keeps the rules of transactions. */
export class RecordingControl implements HandlerControl {
  readonly nacks: { requeue: boolean; reason: string }[] = [];
  private readonly identity = randomUUID();
  private readonly calls: { action: RecordedEmit | 'ack'; transaction: RecordingScope | undefined }[] = [];
  /** The transaction of `@StompTransactional()`. */
  private decoratorScope: RecordingScope | undefined;

  constructor(
    readonly number: number,
    readonly signal: AbortSignal,
  ) {}

  get acks(): number {
    return this.effectiveCalls.filter((action) => action === 'ack').length;
  }

  get emits(): RecordedEmit[] {
    return this.effectiveCalls.filter((action) => action !== 'ack');
  }

  ack(): void {
    this.calls.push({ action: 'ack', transaction: this.openScope });
  }

  nack(reason: string, action: StompAckAction): void {
    this.nacks.push({ requeue: action === 'retry', reason });
    // It fails the run, and so rolls its transaction back.
    this.openScope?.abort(new StompError('STOMP_HANDLER_FAILED', reason));
  }

  emit(pattern: unknown, data: unknown): Promise<void> {
    const sent = new Promise<void>((resolve) => resolve(this.recordEmit(pattern, data)));
    // As on a server, an emit that nobody awaits does not end the process.
    sent.catch(() => undefined);
    return sent;
  }

  async transaction<Result>(work: () => Eventually<Result>): Promise<Result> {
    const { openScope } = this;
    if (openScope) return openScope.join(work);
    const scope = new RecordingScope(this.identity);
    const result = await scope.complete(work, () => this.commit());
    if (!this.calls.some(({ action, transaction }) => action === 'ack' && transaction === scope)) this.ack();
    return result;
  }

  joinTransaction(): TransactionScope {
    return this.decoratorScope?.isOpen
      ? this.decoratorScope
      : (this.decoratorScope = new RecordingScope(this.identity));
  }

  async commitTransaction(): Promise<void> {
    await this.decoratorScope?.commit(() => this.commit());
  }

  private get scope(): RecordingScope | undefined {
    return this.decoratorScope ?? (TransactionScope.current(this.identity) as RecordingScope | undefined);
  }

  private get openScope(): RecordingScope | undefined {
    return this.scope?.isOpen ? this.scope : undefined;
  }

  /** The acks and emits that no failed transaction has taken back. */
  private get effectiveCalls(): (RecordedEmit | 'ack')[] {
    return this.calls.filter(({ transaction }) => !transaction?.isAborted).map(({ action }) => action);
  }

  private commit(): Promise<void> {
    const [nack] = this.nacks;
    return nack ? Promise.reject(new StompError('STOMP_HANDLER_FAILED', nack.reason)) : Promise.resolve();
  }

  private recordEmit(pattern: unknown, data: unknown): Eventually<void> {
    // Throws for a pattern that a server would refuse.
    destinationOf(pattern);
    const validated = contractOf(pattern) && validateEvent(pattern, data);
    const action = isRecord(data) ? { pattern, data: data.data, options: data.options } : { pattern, data };
    const call = { action, transaction: this.scope?.isAborted ? this.scope : this.openScope };
    this.calls.push(call);
    if (!isPending(validated)) return;
    return validated.then(
      () => undefined,
      (error: unknown) => {
        this.calls.splice(this.calls.indexOf(call), 1);
        throw error;
      },
    );
  }
}

/** As a connection without a serializer does it. Big integers stay whole, since the application may have asked for that. */
function validateEvent(contract: unknown, data: unknown): Eventually<unknown> {
  const settings = { options: { bigIntegers: 'bigint' }, engine: resolveSettings({}) } as const;
  return new Codec(settings, { warnOnce: () => undefined }).event({ pattern: contract, data });
}
