const LOST_SHOWN = 10;

/** What is wrong with the result of a trial. Nothing, if it has passed. */
export function problemsOf({ isControl, events, confirmed, lost, leaks, deadLetters }) {
  if (isControl) {
    return lost.length > 0
      ? []
      : ['A consumer that acks first lost nothing, so the other runs prove nothing.'];
  }
  return [
    confirmed < events && `Only ${confirmed} of ${events} events were confirmed.`,
    lost.length > 0 &&
      `${lost.length} confirmed events have neither an output nor a dead letter, ` +
        `among them ${lost.slice(0, LOST_SHOWN).join(', ')}.`,
    leaks > 0 && `${leaks} outputs come from handler runs that threw.`,
    deadLetters === 0 && 'Nothing was dead-lettered.',
  ].filter(Boolean);
}
