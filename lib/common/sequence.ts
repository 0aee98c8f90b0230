import { types } from 'node:util';

/** A value that is usually there at once, so that the common path needs no promise. */
export type Eventually<T> = T | Promise<T>;

/** Unlike `instanceof`, this also knows the promises of another realm, such as a test runner's. */
export function isPending<T>(value: Eventually<T>): value is Promise<T> {
  return typeof (value as Promise<T> | undefined)?.then === 'function' && types.isPromise(value);
}

export function whenReady<T, R>(value: Eventually<T>, use: (value: T) => R): Eventually<R> {
  return isPending(value) ? value.then(use) : use(value);
}

/** Uses values in the order they were asked for, even when some take longer to make than others. */
export class Sequence {
  private last: Promise<void> | undefined;

  /** Resolves when everything added so far has been used. Undefined if it has been already. */
  get pending(): Promise<void> | undefined {
    return this.last;
  }

  /** Calls `use` or `fail`, at once if the value is ready and no earlier one is pending. Neither may throw. */
  add<T>(make: () => Eventually<T>, use: (value: T) => void, fail: (error: unknown) => void): void {
    let value: Eventually<T>;
    try {
      value = make();
    } catch (error) {
      if (!this.last) return fail(error);
      // eslint-disable-next-line @typescript-eslint/prefer-promise-reject-errors -- passed on as it was thrown
      value = Promise.reject(error);
    }
    if (!this.last && !isPending(value)) return use(value);

    const last = Promise.allSettled([value, this.last]).then(([outcome]) => {
      if (this.last === last) this.last = undefined;
      if (outcome.status === 'fulfilled') use(outcome.value);
      else fail(outcome.reason);
    });
    this.last = last;
  }
}
