import { clearTimeout, setTimeout } from 'node:timers';
import { PATIENCE } from './waiting.js';

/** Things that arrive over time. Each can be taken once, whether it came before or after the asking. */
export class Inbox<T> {
  /** Everything that has arrived, taken or not. */
  readonly all: T[] = [];

  private readonly untaken: T[] = [];
  private readonly waiters = new Set<() => void>();
  private endedBecause: string | undefined;

  /** `label` names an item in the message of a wait that fails. */
  constructor(private readonly label: (item: T) => string) {}

  put(item: T): void {
    this.all.push(item);
    this.untaken.push(item);
    this.waiters.forEach((look) => look());
  }

  /** Nothing more will arrive, so waits fail at once. */
  end(reason: string): void {
    this.endedBecause ??= reason;
    this.waiters.forEach((look) => look());
  }

  /** The oldest untaken item that matches. Others stay for later. */
  async take(wanted: string, matches: (item: T) => boolean = () => true, timeout = PATIENCE): Promise<T> {
    const item = await this.arrival(matches, timeout);
    if (item !== undefined) return item;
    const reason = this.endedBecause ?? `none came in ${timeout} ms`;
    const latest = this.all.slice(-10).map(this.label).join(', ') || 'nothing';
    throw new Error(`Expected ${wanted}, but ${reason}. Latest to arrive: ${latest}.`);
  }

  private arrival(matches: (item: T) => boolean, timeout: number): Promise<T | undefined> {
    return new Promise((resolve) => {
      const finish = (item?: T) => {
        clearTimeout(timer);
        this.waiters.delete(look);
        resolve(item);
      };
      const look = () => {
        const index = this.untaken.findIndex(matches);
        if (index !== -1) finish(this.untaken.splice(index, 1)[0]);
        else if (this.endedBecause) finish();
      };
      const timer = setTimeout(finish, timeout);
      this.waiters.add(look);
      look();
    });
  }
}
