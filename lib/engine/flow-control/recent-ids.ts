/** The ids of a subscription's latest messages. Adding one is cheap, and a look-up is rare. */
export class RecentIds {
  private readonly ids: number[] = [];
  private added = 0;

  constructor(private readonly capacity: number) {}

  /** False once an id has been forgotten. */
  get isComplete(): boolean {
    return this.added <= this.capacity;
  }

  add(id: number): void {
    this.ids[this.added++ % this.capacity] = id;
  }

  /** False for an id that could not be read exactly. Taking two messages for one would lose the second. */
  has(id: number): boolean {
    return Number.isSafeInteger(id) && this.ids.includes(id);
  }
}
