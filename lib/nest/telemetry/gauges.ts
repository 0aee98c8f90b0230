import type { Attributes, BatchObservableResult, Meter, ObservableGauge } from '@opentelemetry/api';

/** What one subscription holds at this moment. */
export interface Load {
  readonly attributes: Attributes;
  readonly running: number;
  readonly waiting: number;
  readonly oldestRunMs: number;
}

export type LoadSource = () => Load[];

const IDLE = { running: 0, waiting: 0, oldestRunMs: 0 };

/** The gauges of all servers in the process. Subscriptions with the same attributes are added up. */
export class Gauges {
  readonly sources = new Set<LoadSource>();
  private readonly running: ObservableGauge;
  private readonly waiting: ObservableGauge;
  private readonly oldestRun: ObservableGauge;
  private lastReported: Load[] = [];

  constructor(meter: Meter) {
    this.running = meter.createObservableGauge('messaging.stomp.running.messages', { unit: '{message}' });
    this.waiting = meter.createObservableGauge('messaging.stomp.waiting.messages', { unit: '{message}' });
    this.oldestRun = meter.createObservableGauge('messaging.stomp.oldest_run.age', { unit: 's' });
    const all = [this.running, this.waiting, this.oldestRun];
    meter.addBatchObservableCallback((result) => this.report(result), all);
  }

  private report(result: BatchObservableResult): void {
    const current = [...this.sources].flatMap((source) => source());
    // An SDK may repeat a gauge's last value for ever, so a subscription that has ended reports zero once more.
    const zeros = this.lastReported.map(({ attributes }) => ({ attributes, ...IDLE }));
    this.lastReported = current;
    for (const { attributes, running, waiting, oldestRunMs } of totalsOf([...zeros, ...current])) {
      result.observe(this.running, running, attributes);
      result.observe(this.waiting, waiting, attributes);
      result.observe(this.oldestRun, oldestRunMs / 1000, attributes);
    }
  }
}

function totalsOf(loads: readonly Load[]): Iterable<Load> {
  const totals = new Map<string, Load>();
  for (const { attributes, running, waiting, oldestRunMs } of loads) {
    const key = JSON.stringify(attributes);
    const earlier = totals.get(key) ?? IDLE;
    totals.set(key, {
      attributes,
      running: earlier.running + running,
      waiting: earlier.waiting + waiting,
      oldestRunMs: Math.max(earlier.oldestRunMs, oldestRunMs),
    });
  }
  return totals.values();
}
