import { InFlightMap } from '../../common/in-flight.js';
import { StompError } from '../../protocol/error.js';

/** Whoever wrote a frame that asked for a receipt. One waiter may await several. */
export interface ReceiptWaiter {
  onReceipt(): void;
  onRefusal(error: StompError): void;
  onLoss?(error: StompError): void;
}

/** The receipts that one session still owes. */
export class Receipts {
  private readonly waiters = new InFlightMap<string, ReceiptWaiter>();
  private count = 0;

  get size(): number {
    return this.waiters.size;
  }

  expect(waiter: ReceiptWaiter): string {
    const id = `r${++this.count}`;
    this.waiters.set(id, waiter);
    return id;
  }

  take(id: string): ReceiptWaiter | undefined {
    const waiter = this.waiters.get(id);
    this.waiters.delete(id);
    return waiter;
  }

  /** Each waiter once. */
  list(): ReceiptWaiter[] {
    return [...new Set(this.waiters.values())];
  }

  failAll(error: StompError): void {
    const waiters = this.list();
    this.waiters.clear();
    for (const waiter of waiters) waiter.onLoss?.(error);
  }
}

/** Adds what was refused to a broker's error. Other errors are returned unchanged. */
export function refused(what: string, cause: StompError): StompError {
  if (cause.brokerMessage === undefined) return cause;
  return new StompError('STOMP_REFUSED', `The broker refused ${what}: ${cause.brokerMessage}`, { cause });
}

export function receiptTimeout(
  what: string,
  { info, mayOmitReceipts }: { info: { endpoint: string }; mayOmitReceipts: boolean },
  ms: number,
): StompError {
  const advice = mayOmitReceipts
    ? ' If this broker never sends receipts, set the option "receipts" to false.'
    : '';
  return new StompError(
    'STOMP_TIMEOUT',
    `${info.endpoint} did not confirm ${what} within sendTimeout (${ms} ms). It may be overloaded, or short of ` +
      `memory or disk space, and may yet carry it out.${advice}`,
  );
}
