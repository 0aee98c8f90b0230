import { Inject, Injectable } from '@nestjs/common';
import * as check from '../../common/option-checks.js';
import { finishesWithin } from '../../common/waiting.js';
import type { StompConnection } from '../../engine/internal.js';
import { messageOf } from '../../protocol/error.js';
import { labelOf } from '../delivery/subscription-config.js';
import { StompRegistry } from './registry.js';

/** The state of one connection, in the form that `@nestjs/terminus` takes. */
export interface StompHealth {
  /** `up` if the connection is, and the broker is confirming and has accepted every subscription. */
  status: 'up' | 'down';
  /** Why it is down. */
  message?: string;
  /** Each destination that has a handler. A paused one does not make the status `down`. */
  subscriptions: Record<string, 'active' | 'paused' | 'down'>;
  /** The subscriptions whose breaker is open, if there are any. They show as paused. */
  openBreakers?: string[];
}

/** Which connection to check. */
export interface StompHealthOptions {
  /** Its name. Default: the one without a name. */
  connection?: string;
  /** Milliseconds to wait for the first connect of an application that only produces. Default 1000. */
  timeout?: number;
}

const checkOptions = check.shape({ connection: check.nonEmptyString, timeout: check.duration() });

/** A health indicator for `@nestjs/terminus`. `StompModule` provides it. */
@Injectable()
export class StompHealthIndicator {
  /** @internal */
  constructor(@Inject(StompRegistry) private readonly registry: StompRegistry) {}

  /** Up when the connection is, and the broker has confirmed every subscription. */
  async check<Key extends string>(
    key: Key,
    options: StompHealthOptions = {},
  ): Promise<Record<Key, StompHealth>> {
    const { connection: name, timeout = 1000 } = checkOptions(options, '');
    const client = this.registry.clients.get(name);
    if (!client) {
      const problem =
        name === undefined
          ? 'is needed: every connection has a name'
          : `is "${name}", which no StompModule has`;
      throw check.invalidOption('connection', problem);
    }
    const { listener, hasHandlers } = this.registry.servers.get(name) ?? {};

    let problem: string | undefined;
    if (client.isClosed || listener?.isDraining) problem = 'The application is shutting down.';
    else if (hasHandlers && !listener) problem = 'The microservice has not been started.';
    else if (!client.connection?.info && (client.connection || !listener)) {
      await finishesWithin(
        timeout,
        client.connect().catch((error) => (problem = messageOf(error))),
      );
    }
    problem ??= outageOf(listener?.connection) ?? outageOf(client.connection);
    const connections = listener ? [listener.connection, ...listener.connections.opened] : [];
    problem ??= [...connections, ...client.openConnections].find(({ stall }) => stall)?.stall?.message;

    const subscriptions: StompHealth['subscriptions'] = {};
    const openBreakers: string[] = [];
    for (const { config, obstacle, breaker } of listener?.consumers ?? []) {
      const label = labelOf(config);
      if (breaker?.isOpen) openBreakers.push(label);
      if (obstacle?.state === 'down') problem ??= obstacle.reason;
      // Subscriptions that differ only in their selector share a label, which shows the worst state.
      if (subscriptions[label] !== 'down')
        subscriptions[label] = obstacle?.state ?? subscriptions[label] ?? 'active';
    }
    const health: StompHealth = problem
      ? { status: 'down', message: problem, subscriptions }
      : { status: 'up', subscriptions };
    if (openBreakers.length > 0) health.openBreakers = openBreakers;
    return { [key]: health } as Record<Key, StompHealth>;
  }
}

function outageOf(connection: StompConnection | undefined): string | undefined {
  if (!connection || connection.connected) return undefined;
  return connection.outage?.message ?? 'The broker has not answered yet.';
}
