/** A binary heap from which any item can be removed. */
export class Heap<T> {
  private readonly items: T[] = [];
  private readonly positions = new Map<T, number>();

  constructor(private readonly precedes: (a: T, b: T) => boolean) {}

  get size(): number {
    return this.items.length;
  }

  get first(): T | undefined {
    return this.items[0];
  }

  /** In no particular order. */
  values(): readonly T[] {
    return this.items;
  }

  has(item: T): boolean {
    return this.positions.has(item);
  }

  add(item: T): void {
    this.place(item, this.siftUp(item, this.items.length));
  }

  delete(item: T): void {
    const gap = this.positions.get(item);
    if (gap === undefined) return;
    this.positions.delete(item);
    const last = this.items.pop()!;
    if (last !== item) this.place(last, this.siftDown(last, this.siftUp(last, gap)));
  }

  /** Moves a gap towards the root until `item` fits it. */
  private siftUp(item: T, gap: number): number {
    while (gap > 0) {
      const parent = (gap - 1) >> 1;
      if (!this.precedes(item, this.items[parent]!)) break;
      this.place(this.items[parent]!, gap);
      gap = parent;
    }
    return gap;
  }

  /** Moves a gap towards the leaves until `item` fits it. */
  private siftDown(item: T, gap: number): number {
    const { items } = this;
    for (let child = 2 * gap + 1; child < items.length; child = 2 * gap + 1) {
      if (child + 1 < items.length && this.precedes(items[child + 1]!, items[child]!)) child++;
      if (!this.precedes(items[child]!, item)) break;
      this.place(items[child]!, gap);
      gap = child;
    }
    return gap;
  }

  private place(item: T, position: number): void {
    this.items[position] = item;
    this.positions.set(item, position);
  }
}
