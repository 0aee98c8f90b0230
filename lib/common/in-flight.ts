/** How many entries pass through one `Map` before it is replaced, besides those that it holds. */
const ADDITIONS_PER_MAP = 2000;

/**
 * A `Map` for entries that come and go with each message.
 *
 * V8 links each table that a `Map` has outgrown to the next one. Once one table has reached the old generation,
 * that chain keeps all later entries alive until a full collection. Replacing the `Map` now and then cuts the chain.
 */
export class InFlightMap<Key, Value> {
  private entries = new Map<Key, Value>();
  private additions = 0;
  /** A loop must see the changes that are made while it runs, so the `Map` is not replaced then. */
  private openLoops = 0;

  get size(): number {
    return this.entries.size;
  }

  has(key: Key): boolean {
    return this.entries.has(key);
  }

  get(key: Key): Value | undefined {
    return this.entries.get(key);
  }

  set(key: Key, value: Value): void {
    if (++this.additions > ADDITIONS_PER_MAP + this.entries.size && this.openLoops === 0) {
      this.entries = new Map(this.entries);
      this.additions = 0;
    }
    this.entries.set(key, value);
  }

  delete(key: Key): boolean {
    return this.entries.delete(key);
  }

  clear(): void {
    this.entries.clear();
  }

  keys(): Iterable<Key> {
    return this.loopOver(() => this.entries.keys());
  }

  values(): Iterable<Value> {
    return this.loopOver(() => this.entries.values());
  }

  private *loopOver<Item>(items: () => Iterable<Item>): Iterable<Item> {
    this.openLoops++;
    try {
      yield* items();
    } finally {
      this.openLoops--;
    }
  }
}

/** A `Set` for items that come and go with each message. `InFlightMap` gives the reason. */
export class InFlightSet<Item> implements Iterable<Item> {
  private readonly items = new InFlightMap<Item, true>();

  constructor(items: Iterable<Item> = []) {
    for (const item of items) this.add(item);
  }

  get size(): number {
    return this.items.size;
  }

  add(item: Item): this {
    this.items.set(item, true);
    return this;
  }

  delete(item: Item): boolean {
    return this.items.delete(item);
  }

  [Symbol.iterator](): Iterator<Item> {
    return this.items.keys()[Symbol.iterator]();
  }
}
