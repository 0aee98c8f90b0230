/** Watches a consumer's handler runs, and the messages that they are for. */
export class Activity {
  #unsettled = new Set();
  #running = 0;
  #doneInSession = 0;
  #furthest = -1;
  #runs = 0;
  #throws = 0;
  #successes = 0;
  /** Events of the bystander's topic. */
  sharedEvents = 0;
  /** True while the slow event runs. */
  isSlow = false;

  /** One run has one event, or a batch of them. */
  async watch(events, contexts, run) {
    for (const { id } of events) this.#furthest = Math.max(this.#furthest, id);
    for (const context of contexts) this.#unsettled.add(context.getMessage());
    this.#runs++;
    this.#running++;
    try {
      await run();
      this.#successes++;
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

  /** All but `doneInSession` count from the previous call. */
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
      successes: this.#successes,
      sharedEvents: this.sharedEvents,
      isSlow: this.isSlow,
    };
    this.#runs = this.#throws = this.#successes = this.sharedEvents = 0;
    return progress;
  }
}
