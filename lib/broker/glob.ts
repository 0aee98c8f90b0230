/** Stands for exactly one item. */
export const ONE = Symbol('one');
/** Stands for any number of items, none included. */
export const MANY = Symbol('many');

/** A pattern over the words of a topic, or over the characters of a text. */
export type Glob = readonly (string | typeof ONE | typeof MANY)[];

/** It backtracks only to the latest MANY. So no pattern takes exponential time, as a regular expression can. */
export function matchesGlob(glob: Glob, items: readonly string[]): boolean {
  let part = 0;
  let lastMany = -1;
  let matchedUpTo = 0;
  for (let item = 0; item < items.length;) {
    if (glob[part] === MANY) {
      lastMany = part++;
      matchedUpTo = item;
    } else if (glob[part] === ONE || glob[part] === items[item]) {
      part++;
      item++;
    } else if (lastMany !== -1) {
      part = lastMany + 1;
      item = ++matchedUpTo;
    } else return false;
  }
  while (glob[part] === MANY) part++;
  return part === glob.length;
}
