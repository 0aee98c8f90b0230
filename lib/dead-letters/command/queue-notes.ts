import { countOf } from '../../terminal/formats.js';
import type { Scan } from '../scan.js';

/** True if the broker counts messages in the queue, and has delivered none of them. */
export function isWithheld({ counts, queue }: Scan): boolean {
  return counts.read === 0 && (queue.state.messages ?? 0) > 0;
}

/** Says why nothing was read. It calls the queue empty only if the broker has said so. */
export function explainNothingRead({ queue: { state, label: name } }: Scan): string {
  if (state.messages === 0) return `No dead letters in ${name}: it is empty.`;
  const start = `No dead letters were read from ${name}`;
  if (state.messages !== undefined) {
    const cause = state.consumers
      ? 'Another reader holds them, such as a stomp-dlq that is still running.'
      : 'The queue may be paused or slow: check it on the broker, or raise --idle-timeout.';
    return `${start}, though the broker counts ${countOf(state.messages, 'message')} there. ${cause}`;
  }
  const wrongName = state.exists ? '' : ', or that is not its name';
  return `${start}. Either it has none, or another reader holds them${wrongName}.`;
}

/** Tells of dead letters that the scan may not have seen. */
export function notesOn({
  queue: { state, rules, label: name },
  counts,
  hasMetDeliveryLimit,
}: Scan): string[] {
  const notes: string[] = [];
  if (state.consumers && counts.read > 0)
    notes.push(`Another reader has ${name} open, and may hold more dead letters.`);
  if (state.movedOut?.count) {
    const { count, to } = state.movedOut;
    const moved = `Since it started, the broker has taken ${countOf(count, 'message')} out of ${name}`;
    const where = to ? `Look for them with: stomp-dlq list ${to}` : 'It has no dead-letter address for them.';
    notes.push(`${moved}, because their readers were cut off too often. ${where}`);
  } else if (!state.movedOut && hasMetDeliveryLimit && rules.deliveryLimitHint) {
    notes.push(rules.deliveryLimitHint);
  }
  return notes;
}
