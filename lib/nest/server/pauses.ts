import { StompError } from '../../protocol/error.js';

/** The destinations between `pause()` and `resume()`. A pause may be asked for before `listen()`. */
export class Pauses {
  private readonly destinations = new Set<string>();

  has(destination: string): boolean {
    return this.destinations.has(destination);
  }

  /** `consumers` are those of this destination, or undefined before `listen()`. Throws if there are none. */
  set(destination: string, isPaused: boolean, consumers: readonly { dispatch(): void }[] | undefined): void {
    if (consumers?.length === 0) throw noHandler(destination);
    if (isPaused) this.destinations.add(destination);
    else this.forget(destination);
    for (const consumer of consumers ?? []) consumer.dispatch();
  }

  forget(destination: string): void {
    this.destinations.delete(destination);
  }

  /** At the first start, a pause without a subscription is a mistake. At a restart, it is left from `subscribe()`. */
  checkAtStart(subscriptions: readonly { destination: string }[], isRestart: boolean): void {
    for (const paused of this.destinations) {
      if (subscriptions.some(({ destination }) => destination === paused)) continue;
      if (!isRestart) throw noHandler(paused);
      this.forget(paused);
    }
  }
}

function noHandler(destination: string): StompError {
  const message =
    `Cannot pause or resume ${destination}: no handler of this server consumes it. ` +
    'The handlers of a named connection belong to the server of getStompServerToken(name).';
  return new StompError('STOMP_INVALID_OPTION', message);
}
