/** Measures this process over `count` messages, which follow `warmUp` that are not measured. */
export class Meter {
  #seen = 0;
  #latencies;
  #timed = 0;
  #start;
  #finish;
  #waited = 0;

  /** With `turnLength`, it waits for `nextTurn()` after that many messages, and stops its clock meanwhile. */
  constructor({ warmUp, count, turnLength }, nextTurn) {
    this.turnLength = turnLength;
    this.nextTurn = nextTurn;
    this.warmUp = warmUp;
    this.count = count;
    this.total = warmUp + count;
    // Outside the heap, which is measured.
    this.#latencies = new Float64Array(count);
    this.result = new Promise((resolve) => (this.#finish = resolve));
  }

  /** Counts one message. `startedAt` is its `performance.now()`, where it has a latency. */
  tick(startedAt) {
    const seen = ++this.#seen;
    if (seen > this.warmUp && startedAt !== undefined)
      this.#latencies[this.#timed++] = performance.now() - startedAt;
    if (seen === this.warmUp)
      this.#start = { heap: retainedHeap(), cpu: process.cpuUsage(), time: this.#now() };
    if (seen === this.total) this.#finish(this.#summarize());
  }

  /** Keeps `inFlight` calls of `operation` going until all messages are through. */
  async drive(inFlight, operation) {
    let started = 0;
    const loop = async () => {
      while (started++ < this.total) {
        if (this.turnLength && this.#seen % this.turnLength === 0) await this.#awaitTurn();
        const startedAt = performance.now();
        await operation();
        this.tick(startedAt);
      }
    };
    await Promise.all(Array.from({ length: inFlight }, loop));
    return this.result;
  }

  async #awaitTurn() {
    const since = performance.now();
    await this.nextTurn();
    this.#waited += performance.now() - since;
  }

  #now() {
    return performance.now() - this.#waited;
  }

  #summarize() {
    const { user, system } = process.cpuUsage(this.#start.cpu);
    const seconds = (this.#now() - this.#start.time) / 1000;
    const memory = process.resourceUsage().maxRSS / 1024;
    const latencies = this.#latencies.subarray(0, this.#timed).sort();
    const percentile = (share) => latencies[Math.floor(latencies.length * share)];
    const figures = {
      cpu: (user + system) / this.count,
      rate: this.count / seconds,
      p50: percentile(0.5),
      p99: percentile(0.99),
      memory,
    };
    return { ...figures, earlyHeap: this.#start.heap, lateHeap: retainedHeap() };
  }
}

/** In MiB, after a collection. Only in a process that was started with --expose-gc. */
function retainedHeap() {
  if (!globalThis.gc) return undefined;
  globalThis.gc();
  return process.memoryUsage().heapUsed / 2 ** 20;
}
