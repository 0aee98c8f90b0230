/** Measures this process over `count` messages, which follow `warmUp` that are not measured. */
export class Meter {
  #seen = 0;
  #latencies = [];
  #start;
  #finish;

  constructor({ warmUp, count }) {
    this.warmUp = warmUp;
    this.count = count;
    this.total = warmUp + count;
    this.result = new Promise((resolve) => (this.#finish = resolve));
  }

  /** Counts one message. `startedAt` is its `performance.now()`, where it has a latency. */
  tick(startedAt) {
    const seen = ++this.#seen;
    if (seen > this.warmUp && startedAt !== undefined) this.#latencies.push(performance.now() - startedAt);
    if (seen === this.warmUp)
      this.#start = { heap: retainedHeap(), cpu: process.cpuUsage(), time: performance.now() };
    if (seen === this.total) this.#finish(this.#summarize());
  }

  /** Keeps `inFlight` calls of `operation` going until all messages are through. */
  async drive(inFlight, operation) {
    let started = 0;
    const loop = async () => {
      while (started++ < this.total) {
        const startedAt = performance.now();
        await operation();
        this.tick(startedAt);
      }
    };
    await Promise.all(Array.from({ length: inFlight }, loop));
    return this.result;
  }

  #summarize() {
    const { user, system } = process.cpuUsage(this.#start.cpu);
    const seconds = (performance.now() - this.#start.time) / 1000;
    const memory = process.resourceUsage().maxRSS / 1024;
    const latencies = Float64Array.from(this.#latencies).sort();
    const percentile = (share) => latencies[Math.floor(latencies.length * share)];
    const figures = {
      cpu: (user + system) / this.count,
      rate: this.count / seconds,
      p50: percentile(0.5),
      p99: percentile(0.99),
      memory,
    };
    this.#latencies = [];
    return { ...figures, earlyHeap: this.#start.heap, lateHeap: retainedHeap() };
  }
}

/** In MiB, after a collection. Only in a process that was started with --expose-gc. */
function retainedHeap() {
  if (!globalThis.gc) return undefined;
  globalThis.gc();
  return process.memoryUsage().heapUsed / 2 ** 20;
}
