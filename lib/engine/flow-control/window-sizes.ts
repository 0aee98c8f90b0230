/** Up to this `prefetch`, an added consumer takes one message at a time, so it can never take too many. */
const MAX_SINGLE_CONSUMERS = 100;
/** The most bytes that a window gets for one message. If the messages shrink, it holds many more of them. */
const MAX_BYTES_PER_MESSAGE = 16 * 1024;

/** A subscription whose windows are full, although it holds fewer messages than its `prefetch`. */
export interface Shortfall {
  readonly prefetch: number;
  readonly missingMessages: number;
  readonly consumers: number;
  readonly averageFrameBytes: number;
  readonly hasMessageGroups: boolean;
}

/** The window, in bytes, of each consumer to add now. The consumers at most double, so a short queue gets few. */
export function windowsToAdd(shortfall: Shortfall): number[] {
  const { prefetch, missingMessages, consumers, averageFrameBytes, hasMessageGroups } = shortfall;
  // A message group stays with one consumer, and holds up the whole queue while that consumer is full.
  const share = hasMessageGroups ? missingMessages : Math.ceil(prefetch / MAX_SINGLE_CONSUMERS);
  const bytesPerMessage = Math.min(Math.floor(averageFrameBytes), MAX_BYTES_PER_MESSAGE);
  const windows: number[] = [];
  for (let left = missingMessages; left > 0 && windows.length < consumers; left -= share) {
    // The broker sends while any of a window is left. Ending it within a message allows for sizes that vary.
    windows.push(left > 1 && share > 1 ? Math.ceil((Math.min(left, share) - 0.5) * bytesPerMessage) : 1);
  }
  return windows;
}
