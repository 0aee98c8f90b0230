import { parseJson } from '../engine/internal.js';
import { messageOf, type StompError } from '../protocol/error.js';

/** True for text that its author most likely meant as JSON, even behind a comment, a Markdown fence or a shell's quote. */
export function looksLikeJson(text: string): boolean {
  return /^\s*(?:(?:#.*\n\s*)?['‘“]?[{[]|"|```|\/[/*])/.test(text);
}

/** Why `text` is not JSON that a handler could read, and on which of its lines. Undefined if it is such JSON. */
export function jsonProblemOf(text: string): { problem: string; line: number } | undefined {
  try {
    parseJson(text);
    return undefined;
  } catch (error) {
    const problem = messageOf((error as StompError).cause ?? error).replace(/\s+/g, ' ');
    return { problem, line: firstBrokenLine(text) };
  }
}

/** Node does not always give the position. So this searches for the shortest start of the text that is broken. */
function firstBrokenLine(text: string): number {
  const lines = text.trimEnd().split('\n');
  let [low, high] = [1, lines.length];
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (canStartJson(`${lines.slice(0, middle).join('\n')}\n`)) low = middle + 1;
    else high = middle;
  }
  return low;
}

function canStartJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch (error) {
    const message = messageOf(error);
    const position = / JSON at position (\d+)/.exec(message)?.[1];
    return message.startsWith('Unexpected end') || Number(position) >= text.length;
  }
}
