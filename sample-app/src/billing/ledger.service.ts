import { Injectable } from '@nestjs/common';
import { StompPermanentException } from 'nestjs-stomp-transport';
import type { Order } from '../contracts.js';

/** Stands for a database. */
@Injectable()
export class LedgerService {
  isUp = true;
  readonly taxRates = new Map([
    ['book', 0.07],
    ['lamp', 0.19],
  ]);
  /** Cents by order id: delivery is at least once, so invoicing twice must do no harm. */
  readonly invoices = new Map<string, number>();

  invoice({ id, item, total }: Order): void {
    if (!this.isUp) throw new Error('The ledger does not answer.');
    const taxRate = this.taxRates.get(item);
    // Another attempt cannot help until somebody has entered the rate.
    if (taxRate === undefined) throw new StompPermanentException(`There is no tax rate for "${item}".`);
    this.invoices.set(id, Math.round(total * (1 + taxRate)));
  }
}
