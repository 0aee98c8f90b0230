import { parseArgs } from 'node:util';
import { TARGET_NAMES } from './target.js';

const FULL = { events: 100_000, deadline: 45 };
const SHORT = { events: 9000, deadline: 20 };

export function parseOptions() {
  const { values } = parseArgs({
    options: {
      short: { type: 'boolean', default: false },
      target: { type: 'string', multiple: true, default: TARGET_NAMES },
      seed: { type: 'string', default: '1' },
      events: { type: 'string' },
      deadline: { type: 'string' },
    },
  });
  const { short, target, seed, events, deadline } = { ...(values.short ? SHORT : FULL), ...values };
  const unknown = target.find((name) => !TARGET_NAMES.includes(name));
  if (unknown !== undefined) {
    throw new RangeError(`--target must be one of ${TARGET_NAMES.join(', ')}, not "${unknown}".`);
  }
  return {
    short,
    seed,
    targets: [...new Set(target)],
    events: wholeNumber('events', events, 10_000_000),
    deadlineMinutes: wholeNumber('deadline', deadline, 24 * 60),
  };
}

function wholeNumber(flag, text, max) {
  const number = Number(text);
  if (Number.isInteger(number) && number >= 1 && number <= max) return number;
  throw new RangeError(`--${flag} must be a whole number from 1 to ${max}, not "${text}".`);
}
