import { createHash } from 'node:crypto';

/** A number in [0, 1) that depends only on its arguments, so that separate processes agree on it. */
export function draw(...keys) {
  return createHash('sha256').update(keys.join('/')).digest().readUInt32BE() / 2 ** 32;
}

/** A seeded series of choices. */
export class Random {
  #seed;
  #count = 0;

  constructor(seed) {
    this.#seed = seed;
  }

  next() {
    return draw(this.#seed, this.#count++);
  }

  pick(items) {
    return items[Math.floor(this.next() * items.length)];
  }

  shuffle(items) {
    const ranked = items.map((item) => ({ item, rank: this.next() }));
    return ranked.sort((a, b) => a.rank - b.rank).map(({ item }) => item);
  }
}
