import { MAX_DURATION } from '../protocol/negotiation.js';
import { Heap } from './heap.js';

export interface Task {
  /** Milliseconds since the epoch. */
  readonly time: number;
  readonly sequence: number;
  readonly run: () => void;
}

/** Runs tasks at their time and never before, on one timer. Tasks of the same time keep their order. */
export class Scheduler {
  private readonly tasks = new Heap<Task>((a, b) => (a.time - b.time || a.sequence - b.sequence) < 0);
  private sequence = 0;
  private timer: NodeJS.Timeout | undefined;
  private wakesAt = Infinity;

  at(time: number, run: () => void): Task {
    const task = { time, sequence: this.sequence++, run };
    this.tasks.add(task);
    this.wakeBy(time);
    return task;
  }

  cancel(task: Task): void {
    this.tasks.delete(task);
  }

  /** No task runs after this, whenever it was added. */
  stop(): void {
    clearTimeout(this.timer);
    this.wakesAt = -Infinity;
  }

  private wakeBy(time: number): void {
    if (time >= this.wakesAt) return;
    clearTimeout(this.timer);
    this.wakesAt = time;
    const wait = Math.min(Math.max(time - Date.now(), 0), MAX_DURATION);
    this.timer = setTimeout(() => this.runDueTasks(), wait);
  }

  private runDueTasks(): void {
    this.wakesAt = Infinity;
    const now = Date.now();
    for (let task = this.tasks.first; task; task = this.tasks.first) {
      if (task.time > now) return this.wakeBy(task.time);
      this.tasks.delete(task);
      task.run();
    }
  }
}
