import { StompError } from '../../protocol/error.js';
import { decidingFailure, temporaryFailure, type Failure } from '../context/failure.js';
import type { BatchMethod } from '../context/handler-control.js';
import type { Batcher } from './batch/batcher.js';
import { acknowledge, Completion, type CompletionServices, type Verdict } from './completion.js';
import type { Delivery, RunningAttempt } from './delivery.js';
import { HandlerBarrier } from './handler-barrier.js';
import { HandlerCall, type CallOwner, type Decision } from './handler-call.js';
import type { Handler } from './subscription-config.js';
import type { Invoker, InvokingAttempt } from './invocation.js';
import type { ManualAcks } from './manual-ack.js';
import { AttemptSignal } from './attempt-signal.js';
import type { Done } from './step.js';

export interface AttemptServices {
  readonly invoker: Pick<Invoker, 'invoke'>;
  readonly output: CompletionServices;
  /** Set for `ack: 'manual'`. */
  readonly manualAcks: ManualAcks | undefined;
  /** Set for a batch handler. */
  readonly batcher?: Pick<Batcher, 'join'>;
}

/**
 * Runs a message's handlers once, and collects one verdict from each. The attempt succeeds only if all of them do.
 * Acting on that outcome is the job of a `Completion`.
 */
export class Attempt implements CallOwner, Verdict, RunningAttempt, InvokingAttempt {
  readonly number: number;
  /** True once the attempt has ended without waiting for its handlers, as on a time-out. */
  isCancelled = false;
  /** True if it was cancelled without a failure, because the message has left its batch. */
  isWithdrawn = false;
  /** True once its signal has been aborted, as by the loss of its connection. */
  isAborted = false;
  private readonly calls: HandlerCall[];
  private stillRunning: number;
  // The usual attempt needs none of these, so each is made on first use.
  private madeCompletion: Completion | undefined;
  private attemptSignal: AttemptSignal | undefined;
  private barrier: HandlerBarrier | undefined;
  private cancelListeners: (() => void)[] | undefined;

  constructor(
    readonly delivery: Delivery,
    private readonly services: AttemptServices,
    private readonly done: Done,
  ) {
    this.number = delivery.attempt;
    const { handlers, message } = delivery;
    this.calls = new Array<HandlerCall>(handlers.length);
    for (let index = 0; index < handlers.length; index++)
      this.calls[index] = new HandlerCall(handlers[index]!, message, this);
    this.stillRunning = this.calls.length;
  }

  get signal(): AbortSignal {
    return (this.attemptSignal ??= new AttemptSignal()).get(this.hasEnded ? undefined : this.delivery.reply);
  }

  get completion(): Completion {
    return (this.madeCompletion ??= new Completion(this.delivery, this, this.services.output));
  }

  get hasEnded(): boolean {
    return this.delivery.running !== this;
  }

  get isShared(): boolean {
    return this.calls.length > 1 || this.services.batcher !== undefined;
  }

  get pendingEmits(): Promise<void> | undefined {
    return this.madeCompletion?.pendingEmits;
  }

  get rejection(): Failure | undefined {
    return decidingFailure(this.calls.map((call) => call.rejection));
  }

  start(): void {
    const { delivery, calls } = this;
    const { payload, payloads } = delivery;
    delivery.running = this;
    delivery.runStartedAt = performance.now();
    delivery.payload = delivery.payloads = undefined;
    if (calls.length > 1) this.barrier = new HandlerBarrier(calls.length);
    for (let index = 0; index < calls.length; index++) {
      const call = calls[index]!;
      this.services.invoker.invoke(call, payloads ? payloads[index] : payload, this);
    }
  }

  decide(call: HandlerCall, decision: Decision): void {
    if (call.decision || this.isCancelled) return;
    const { delivery } = this;
    if (this.hasEnded || delivery.state !== 'running') this.onLateDecision(call, decision);
    else {
      call.decision = decision;
      if (decision === 'ack' && !this.isShared) this.completion.acknowledgeEarly();
    }
    // Ends a wait for a manual ack.
    if (this.services.manualAcks && !this.hasEnded) delivery.resume();
  }

  async awaitOthers(call: HandlerCall): Promise<void> {
    this.barrier?.arrive(call);
    const failure = await this.barrier?.passed;
    if (failure) throw failure.error;
  }

  awaitDecision(): Promise<void> | undefined {
    return this.services.manualAcks?.wait(this.delivery, () => this.undecidedHandlers());
  }

  joinBatch(call: HandlerCall, method: BatchMethod, args: unknown[]): Promise<unknown> {
    if (!this.hasEnded) return this.services.batcher!.join(this.delivery, call, method, args);
    return Promise.reject(
      new StompError('STOMP_ABORTED', 'The run had ended before its message could join a batch.'),
    );
  }

  abort(reason: StompError): void {
    this.isAborted = true;
    (this.attemptSignal ??= new AttemptSignal()).abort(reason);
  }

  cancel(reason: StompError): void {
    // Once the handlers have succeeded, only the broker's confirmations remain, and `sendTimeout` bounds those.
    if (this.hasEnded || (this.stillRunning === 0 && this.delivery.state !== 'running')) return;
    this.isCancelled = true;
    this.fail(temporaryFailure(reason));
    this.stopHandlers(reason);
  }

  withdraw(reason: StompError): void {
    if (this.hasEnded) return;
    this.isCancelled = this.isWithdrawn = true;
    this.stopHandlers(reason);
    this.end(temporaryFailure(reason));
  }

  onCancel(listener: () => void): void {
    (this.cancelListeners ??= []).push(listener);
  }

  onReturned(call: HandlerCall, thrown: Failure | undefined): void {
    call.thrown = thrown;
    this.barrier?.arrive(call, thrown);
    if (--this.stillRunning > 0 || this.hasEnded) return;
    const failure =
      this.calls.length > 1 ? decidingFailure(this.calls.map(({ failure }) => failure)) : call.failure;
    if (failure) this.end(failure);
    else this.complete();
  }

  private stopHandlers(reason: StompError): void {
    this.abort(reason);
    for (const listener of this.cancelListeners ?? []) listener();
  }

  private complete(): void {
    const isManual = this.services.manualAcks !== undefined;
    try {
      const isPlain = !this.madeCompletion && !isManual;
      const pending = isPlain ? acknowledge(this.delivery) : this.completion.complete(isManual);
      if (pending) {
        return void pending.then(
          () => this.end(undefined),
          (error: unknown) => this.fail(temporaryFailure(error)),
        );
      }
    } catch (error) {
      return this.fail(temporaryFailure(error));
    }
    this.end(undefined);
  }

  /** For a failure that the transport has found. A handler's own `nack()` counts before it. */
  private fail(failure: Failure): void {
    this.end(this.rejection ?? failure);
  }

  private end(failure: Failure | undefined): void {
    if (this.hasEnded) return;
    const { delivery } = this;
    delivery.running = delivery.runStartedAt = undefined;
    this.attemptSignal?.stopTimer();
    if (failure) return this.completion.discard(failure, this.isWithdrawn ? () => this.done() : this.done);
    delivery.succeeded = delivery.state === 'acknowledged';
    this.done();
  }

  /** Empty once no further `ack()` or `nack()` can change the outcome. */
  private undecidedHandlers(): Handler[] {
    if (this.hasEnded || this.delivery.state !== 'running' || this.rejection) return [];
    return this.calls.filter(({ decision }) => !decision).map(({ handler }) => handler);
  }

  private onLateDecision(call: HandlerCall, decision: Decision): void {
    // After a failure the message runs again or is dead-lettered, so nothing is lost.
    const { state, succeeded, message } = this.delivery;
    if (state === 'released' || (this.hasEnded && !succeeded)) return;
    this.services.manualAcks?.expectDecisionsFrom(call.handler);
    if (decision === 'ack') return void (call.decision = decision);
    const problem = `A nack() came after a message of ${message.destination} had been accepted, and has no effect`;
    this.services.output.reporter.failure(problem, decision.error, message);
  }
}
