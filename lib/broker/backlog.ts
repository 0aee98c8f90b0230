import { Heap } from './heap.js';
import type { Message } from './message.js';
import type { Task } from './scheduler.js';
import type { Selector } from './selector/parser.js';

/** A message in one queue. Each subscriber of a topic has an entry of its own. */
export interface Entry {
  readonly message: Message;
  /** The `message-id`. */
  readonly id: string;
  /** Its place in the order, which it keeps when it comes back. */
  readonly sequence: number;
  redelivered: boolean;
  expiry: Task | undefined;
}

/**
 * The waiting entries of a queue, oldest first. Each selector in use has its own view of them, so that
 * a consumer never has to search past the messages that it does not want.
 */
export class Backlog {
  private readonly all = oldestFirst();
  private readonly views = new Map<Selector, Heap<Entry>>();

  get size(): number {
    return this.all.size;
  }

  /** The entries that `selector` accepts; without one, all. */
  view(selector: Selector | undefined): Pick<Heap<Entry>, 'first' | 'size'> {
    return selector ? this.views.get(selector)! : this.all;
  }

  openView(selector: Selector): void {
    const view = oldestFirst();
    for (const entry of this.all.values()) {
      if (selector(entry.message.content.headers)) view.add(entry);
    }
    this.views.set(selector, view);
  }

  closeView(selector: Selector): void {
    this.views.delete(selector);
  }

  add(entry: Entry): void {
    this.all.add(entry);
    for (const [selector, view] of this.views) {
      if (selector(entry.message.content.headers)) view.add(entry);
    }
  }

  delete(entry: Entry): void {
    this.all.delete(entry);
    for (const view of this.views.values()) view.delete(entry);
  }
}

function oldestFirst(): Heap<Entry> {
  return new Heap((a, b) => a.sequence < b.sequence);
}
