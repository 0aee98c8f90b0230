import { randomUUID } from 'node:crypto';
import type { StompConnection, StompMessage } from '../../../engine/internal.js';

/** Several, because a broker deals messages out in turn: with a second reader, some go to that one. */
const MARKERS = 4;
export const MARKER_WAIT_MS = 2000;
const MAX_RECORDS = 30_000;
/** Older records are removed. A week is far more than any difference between clocks. */
const MAX_AGE_MS = 7 * 24 * 3_600_000;

export interface RunStarted {
  readonly run: string;
  readonly message: string;
  readonly process: string;
  /** True if no other message of a `maxCrashes` handler ran beside it. */
  readonly alone: boolean;
  readonly at: number;
}

export type JournalRecord = RunStarted | { readonly ended: string[] } | { readonly marker: string };

/**
 * Returns the runs that have not ended, and removes the records of all others. The records that remain go back to
 * their queue when `connection` is closed.
 */
export async function readJournal(
  connection: StompConnection,
  queue: string,
  signal: AbortSignal,
): Promise<RunStarted[]> {
  return unfinishedRuns(await receiveAll(connection, queue, signal));
}

/** Reads up to markers that are sent after subscribing. It times out if another instance is reading too. */
async function receiveAll(
  connection: StompConnection,
  queue: string,
  signal: AbortSignal,
): Promise<Map<StompMessage, JournalRecord>> {
  const subscription = await connection.subscribe(queue, {
    ack: 'client-individual',
    prefetch: MAX_RECORDS,
    signal,
  });
  const marker = randomUUID();
  const body = JSON.stringify({ marker });
  await Promise.all(Array.from({ length: MARKERS }, () => connection.send(queue, body, { signal })));

  const records = new Map<StompMessage, JournalRecord>();
  for (let markers = 0; markers < MARKERS;) {
    const message = await subscription.receive({ timeout: MARKER_WAIT_MS, signal });
    const record = recordIn(message);
    if (record && 'marker' in record) {
      message.ack();
      if (record.marker === marker) markers++;
    } else if (record) records.set(message, record);
  }
  return records;
}

function unfinishedRuns(records: Map<StompMessage, JournalRecord>): RunStarted[] {
  const ended = new Set([...records.values()].flatMap((record) => ('ended' in record ? record.ended : [])));
  const unfinished: RunStarted[] = [];
  // In the order of the queue, so a start is removed before its end, wherever this is interrupted.
  for (const [message, record] of records) {
    if ('run' in record && !ended.has(record.run) && Date.now() - record.at < MAX_AGE_MS)
      unfinished.push(record);
    else message.ack();
  }
  return unfinished;
}

/** Undefined for a message that somebody else has sent to this queue. It is left there. */
function recordIn(message: StompMessage): JournalRecord | undefined {
  try {
    const record = message.json<JournalRecord>();
    return 'run' in record || 'ended' in record || 'marker' in record ? record : undefined;
  } catch {
    return undefined;
  }
}
