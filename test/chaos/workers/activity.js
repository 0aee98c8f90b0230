/** Watches a consumer's handler runs, and the messages that they are for. */
export class Activity {
  #unsettled = new Set();
  #running = 0;
  #doneInSession = 0;
  #furthest = -1;
  #runs = 0;
  #throws = 0;

  async watch(id, message, run) {
    this.#furthest = Math.max(this.#furthest, id);
    this.#unsettled.add(message);
    this.#runs++;
    this.#running++;
    try {
      await run();
    } catch (error) {
      this.#throws++;
      throw error;
    } finally {
      this.#running--;
    }
  }

  onDisconnect() {
    this.#unsettled.clear();
    this.#doneInSession = 0;
  }

  /** `runs` and `throws` count from the previous call. */
  takeProgress() {
    for (const message of this.#unsettled) {
      // Internal to the package. No public event follows the commit, which is what shows a recovery.
      if (!message.settled) continue;
      this.#unsettled.delete(message);
      this.#doneInSession++;
    }
    const progress = {
      inFlight: Math.max(this.#unsettled.size, this.#running),
      doneInSession: this.#doneInSession,
      furthest: this.#furthest,
      runs: this.#runs,
      throws: this.#throws,
    };
    this.#runs = this.#throws = 0;
    return progress;
  }
}
