import { sleep } from '../common/waiting.js';
import {
  copyOf,
  copyRiskOf,
  type AddedHeaders,
  type OutgoingMessage,
  type StompMessage,
} from '../engine/internal.js';
import { StompError } from '../protocol/error.js';
import {
  EXPECTS_REPLY,
  FAILURE_HEADERS,
  MESSAGE_ID,
  PUBLISHED_TO,
  REQUEST_TIMEOUT,
} from '../protocol/transport-headers.js';
import { editOf } from './edited-copy.js';
import { toDestination } from './options.js';
import { ReplayRouter, type ReplayTarget } from './replay-router.js';
import type { Match, Scan } from './scan.js';

/** A replay starts afresh, without the record of its failure. The caller of a request is long gone. */
const WITHOUT_HISTORY = without([
  ...Object.values(FAILURE_HEADERS),
  PUBLISHED_TO,
  EXPECTS_REPLY,
  REQUEST_TIMEOUT,
]);
/** Timers are coarse, so a rate limit makes up for this much lateness. More would come as a burst. */
const MAX_CATCH_UP_MS = 20;

/** Replays dead letters in order: first a confirmed copy, and only then the ack. */
export class Replayer {
  private readonly router: ReplayRouter;
  private nextTurn: number | undefined;

  constructor(private readonly scan: Scan) {
    const { to, connection } = scan.options;
    this.router = new ReplayRouter(scan.queue, to && toDestination(to, connection), connection?.namespace);
  }

  /** Resolves when the next dead letter may follow, which can be before the broker has confirmed this one. */
  async replay(match: Match): Promise<void> {
    const { scan } = this;
    let target, copy;
    try {
      target = await this.router.targetOf(match);
      copy = await this.copyFor(match, target);
    } catch (error) {
      if (!(error instanceof StompError)) throw error;
      return error.code === 'STOMP_ABORTED' ? scan.keep(match.message) : this.finish(match, error);
    }
    const { reasonToKeep } = target;
    if (scan.options.dryRun) return this.finish(match, reasonToKeep);

    await this.awaitTurn();
    // If its ack can no longer be written, a copy would only be a duplicate.
    if (scan.options.signal?.aborted || !match.message.source.open) return scan.keep(match.message);
    await scan.queue.sender.send(copy, (error) => this.finish(match, error ?? reasonToKeep));
  }

  private async copyFor(
    { letter, message, fromBroker }: Match,
    target: ReplayTarget,
  ): Promise<OutgoingMessage> {
    const { options, queue, marker } = this.scan;
    const edit = await editOf(letter, options);
    if (!options.force && !edit) refuseIfBodyMissing(message);
    const brokerRules = queue.rules.deadLetters;
    // The broker may also have moved one of the transport's own dead letters out of its queue.
    const hasBrokerRecord = fromBroker ?? brokerRules?.read(message.headers)?.origin.endsWith('.dlq');
    const added: AddedHeaders = {
      ...WITHOUT_HISTORY,
      ...(hasBrokerRecord && without(brokerRules!.headers)),
      ...(fromBroker?.id && { [MESSAGE_ID]: letter.id }),
      ...target.headers,
      ...edit?.headers,
      ...marker.headers,
    };
    if (!options.force && !target.reasonToKeep) await this.refuseIfFiltered(message, target.address, added);
    const copy = copyOf(message, target.address, added);
    return edit ? { ...copy, body: edit.body, contentLength: copy.contentLength || edit.isBinary } : copy;
  }

  /** The broker confirms a copy even if a filter drops it. So a dead letter stays if that could happen. */
  private async refuseIfFiltered(message: StompMessage, address: string, added: AddedHeaders): Promise<void> {
    const { options, queue } = this.scan;
    const risk = copyRiskOf(message, address, added);
    // The original has passed the filter of its own queue, but not that of another.
    if (risk === undefined && options.to === undefined) return;
    const isFiltered = await queue.inspector.isFiltered(address);
    if (!(isFiltered ?? risk)) return;
    const finding = isFiltered
      ? 'Its queue has a filter or a divert.'
      : 'The broker does not say if its queue has one.';
    const advice = 'If you know that the copy will arrive, add --force.';
    throw new StompError('STOMP_UNSUPPORTED', [risk, finding, advice].filter(Boolean).join(' '));
  }

  private finish({ letter, message }: Match, error: StompError | undefined): void {
    if (error) this.scan.keep(message);
    else this.scan.remove(message);
    this.scan.options.onOutcome?.(letter, error);
  }

  private async awaitTurn(): Promise<void> {
    const { rate, signal } = this.scan.options;
    if (rate === undefined) return;
    const now = performance.now();
    const turn = Math.max(this.nextTurn ?? now, now - MAX_CATCH_UP_MS);
    this.nextTurn = turn + 1000 / rate;
    if (turn > now) await sleep(turn - now, signal);
  }
}

/** The broker still has the content that it could not deliver, and a copy would not. */
function refuseIfBodyMissing({ missingBody }: StompMessage): void {
  if (missingBody === undefined) return;
  throw new StompError('STOMP_UNSUPPORTED', `${missingBody} To replay it with an empty body, add --force.`);
}

function without(names: readonly string[]): AddedHeaders {
  return Object.fromEntries(names.map((name) => [name, undefined]));
}
