/**
 * Lets workers that are all alive work one after the other, a moment each. A shared host changes speed from
 * second to second, by more than two transports differ in latency.
 */
export class Turns {
  #waiting = [];
  #current;

  /** `worker` has finished its turn, if it had one, and wants another. */
  ask(worker) {
    this.#waiting.push(worker);
    this.giveUp(worker);
  }

  giveUp(worker) {
    if (this.#current && this.#current !== worker) return;
    this.#current = this.#waiting.shift();
    this.#current?.send('go');
  }
}
