/** The backlog that a rush keeps in front of the consumers. */
const LEAD = { single: 500, batched: 3000 };
const TRICKLE = { events: 5, interval: 100 };

/** Paces the producer, so that on a machine of any speed there are events left for each fault. */
export class Feed {
  /**
   * A trickle gives a worker that has recovered something to show it with.
   * @type {'hold' | 'trickle' | 'rush'}
   */
  pace = 'hold';
  /** The highest event that a consumer has begun. */
  furthest = -1;
  #total;
  #lead;
  #producer;
  #allowed = 0;
  #timer = setInterval(() => this.#trickle(), TRICKLE.interval);

  constructor(producer, { events, isBatched }) {
    this.#producer = producer;
    this.#total = events;
    this.#lead = LEAD[isBatched ? 'batched' : 'single'];
  }

  get isExhausted() {
    const { emitted, inFlight } = this.#producer.status;
    return emitted === this.#total && inFlight === 0;
  }

  onBegun(event) {
    this.furthest = Math.max(this.furthest, event);
    if (this.pace === 'rush') this.refillBacklog();
  }

  refillBacklog() {
    this.#allow(this.furthest + this.#lead);
  }

  close() {
    clearInterval(this.#timer);
  }

  /** Also during a rush, which would otherwise stop for good if its whole lead were lost. */
  #trickle() {
    if (this.pace !== 'hold') this.#allow(this.#producer.status.emitted + TRICKLE.events);
  }

  #allow(count) {
    const allowed = Math.min(count, this.#total);
    if (allowed <= this.#allowed) return;
    this.#allowed = allowed;
    this.#producer.send({ allowed });
  }
}
