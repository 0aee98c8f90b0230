import { CLOCK, type Clock } from '../common/clock.js';
import type { StompOptions } from '../nest/options.js';

/** The options that only make sense for the application's real broker. */
const REAL_BROKER: StompOptions = {
  tls: undefined,
  credentials: undefined,
  dialect: undefined,
  createStream: undefined,
};

/** Points an application's connections at the kit's broker, and notes their options for the test's own client. */
export class Redirection {
  private readonly connections: StompOptions[] = [];

  constructor(
    private readonly url: string,
    private readonly clock: Clock | undefined,
    private readonly overrides: StompOptions = {},
  ) {}

  /** The options for the test's own client: those of the unnamed connection, with the destinations of all. */
  get forClient(): StompOptions {
    const { connections, url } = this;
    const main = connections.find(({ name }) => name === undefined) ?? connections[0];
    const { serializer, deserializer, requestTimeout, namespace, bigIntegers } = main ?? {};
    const destinations = [...connections, main].flatMap((options) =>
      Object.entries(options?.destinations ?? {}).filter(([, destination]) => destination !== undefined),
    );
    return {
      url,
      serializer,
      deserializer,
      requestTimeout,
      namespace,
      bigIntegers,
      destinations: Object.fromEntries(destinations),
    };
  }

  readonly apply = (given: StompOptions): StompOptions => {
    const { overrides, url } = this;
    const destinations = { ...given.destinations, ...overrides.destinations };
    const handlers = { ...given.handlers };
    for (const [pattern, options] of Object.entries(overrides.handlers ?? {})) {
      handlers[pattern] = { ...handlers[pattern], ...options };
    }
    const redirected = {
      ...given,
      ...REAL_BROKER,
      ...overrides,
      url,
      destinations,
      handlers,
      [CLOCK]: this.clock,
    };
    this.connections.push(redirected);
    return redirected;
  };
}
