import { setTimeout as sleep } from 'node:timers/promises';
import type { HttpServer, INestApplication, INestMicroservice, ModuleMetadata } from '@nestjs/common';
import type { TestingModuleBuilder } from '@nestjs/testing';
import { lastValueFrom } from 'rxjs';
import { StompBroker } from '../broker/broker.js';
import * as check from '../common/option-checks.js';
import { ClientStomp } from '../nest/client/client-stomp.js';
import { destinationOf } from '../messaging/patterns.js';
import type { EventData, PatternOrContract, RequestData } from '../messaging/typed-calls.js';
import type { StompOptions } from '../nest/options.js';
import { ServerStomp } from '../nest/server/server-stomp.js';
import { StompError } from '../protocol/error.js';
import {
  actorsOf,
  clientsOutsideStompModule,
  compile,
  startApp,
  unfinishedWork,
  type Actor,
} from './application.js';
import { installedHttpAdapter } from './http-adapter.js';
import { Redirection } from './redirection.js';
import { isWithin, Traffic, type StompTestMessage } from './traffic.js';

/** How the test kit boots a module. */
export interface StompTestKitOptions<App = INestMicroservice> {
  /** Overrides providers, as with `Test.createTestingModule`. Default: none. */
  override?: (builder: TestingModuleBuilder) => unknown;
  /** Sets the application up before it starts, as `main.ts` does: global pipes, filters and the like. Default: nothing. */
  setup?: (app: App) => unknown;
  /** Overrides the options of every connection, for example with a shorter `retry`. Default: none. */
  stomp?: StompOptions;
}

const checkOptions = check.shape({
  hybrid: check.boolean,
  httpAdapter: check.object<HttpServer>(),
  override: check.callable(),
  setup: check.callable(),
  stomp: check.object(),
});

/** Runs a Nest module on an embedded broker of its own, and shows what it does there. */
export class StompTestKit<App extends INestMicroservice | INestApplication = INestMicroservice> {
  private constructor(
    /** The running application: use `app.get()` for its providers. */
    readonly app: App,
    /** The embedded broker, which lives as long as the kit. */
    readonly broker: StompBroker,
    /** The test's own client. What it sends is not counted as emitted. */
    readonly client: ClientStomp,
    private readonly parts: { traffic: Traffic; actors: Actor[]; destinations: StompOptions['destinations'] },
  ) {}

  // The hybrid form stands first, because TypeScript types the parameter of `setup` by the first that may fit.
  /** Boots an HTTP application, on Express or else Fastify, with the microservice connected. It opens no port. */
  static start(
    metadata: ModuleMetadata,
    options: StompTestKitOptions<INestApplication> & { hybrid: true },
  ): Promise<StompTestKit<INestApplication>>;
  /** Boots a microservice. Every connection of its `StompModule` or `ClientsModule` is led to the kit's broker. */
  static start(metadata: ModuleMetadata, options?: StompTestKitOptions): Promise<StompTestKit>;
  /** Boots an HTTP application on `httpAdapter`, such as `new FastifyAdapter()`, with the microservice connected. */
  static start<App extends INestApplication = INestApplication>(
    metadata: ModuleMetadata,
    options: StompTestKitOptions<App> & { hybrid: true; httpAdapter?: HttpServer },
  ): Promise<StompTestKit<App>>;
  static async start(
    metadata: ModuleMetadata,
    options: StompTestKitOptions<never> & { hybrid?: boolean; httpAdapter?: HttpServer } = {},
  ): Promise<StompTestKit<INestMicroservice | INestApplication>> {
    const { hybrid, httpAdapter: given } = checkOptions(options, '');
    if (given && !hybrid) throw check.invalidOption('httpAdapter', 'needs "hybrid: true"');
    const httpAdapter = hybrid ? (given ?? (await installedHttpAdapter())) : undefined;
    const broker = await StompBroker.start({ port: 0 });
    const traffic = new Traffic(broker);
    const redirection = new Redirection(broker.url, options.stomp);

    let app: INestMicroservice | INestApplication | undefined;
    try {
      const module = await compile(metadata, redirection.apply, options.override);
      const actors = actorsOf(module);
      for (const client of clientsOutsideStompModule(module)) client.redirect(redirection.apply);
      const server =
        actors.find((actor) => actor instanceof ServerStomp) ?? new ServerStomp(redirection.apply({}));
      app = httpAdapter
        ? module.createNestApplication(httpAdapter)
        : module.createNestMicroservice({ strategy: server });
      await options.setup?.(app as never);
      await startApp(app, server);

      const own = redirection.forClient;
      const client = new ClientStomp({ ...own, trace: traffic.noteOwn });
      return new StompTestKit(app, broker, client, {
        traffic,
        destinations: own.destinations,
        actors: [...new Set([...actors, server, client])],
      });
    } catch (error) {
      await Promise.resolve(app?.close()).finally(() => broker.close());
      throw error;
    }
  }

  /** Emits an event, and waits until it and all that follows from it are settled. */
  async emit<Input = unknown, Kind = unknown>(pattern: PatternOrContract<Kind, Input>, data: EventData<Kind, Input>): Promise<void> {
    await lastValueFrom(this.client.emit<void>(pattern, data));
    await this.settled();
  }

  /** Makes a request, and gives its last reply once all that follows from it is settled. */
  async send<Result = unknown, Input = unknown, Kind = unknown>(pattern: PatternOrContract<Kind, Input, Result>, data: RequestData<Kind, Input>): Promise<Result> {
    try {
      return await lastValueFrom(this.client.send<Result>(pattern, data), {
        defaultValue: undefined as Result,
      });
    } finally {
      await this.settled();
    }
  }

  /** Waits until no message is under way or being handled. After `timeout` ms (default 4000), says what still is. */
  async settled(timeout = 4000): Promise<void> {
    const deadline = performance.now() + timeout;
    // Twice in a row, so that what one step has just set off is seen.
    for (let quietRounds = 0; quietRounds < 2; await sleep(1)) {
      const unsettled = [...this.broker.outstanding(), ...this.parts.actors.flatMap(unfinishedWork)];
      quietRounds = unsettled.length === 0 ? quietRounds + 1 : 0;
      if (unsettled.length > 0 && performance.now() > deadline) {
        throw new StompError(
          'STOMP_TIMEOUT',
          `Not settled within ${timeout} ms:\n- ${unsettled.join('\n- ')}`,
        );
      }
    }
  }

  /** The events and requests that the application has sent, to one pattern or to any. */
  emitted<Data = unknown>(pattern?: PatternOrContract<unknown, Data>): StompTestMessage<Data>[] {
    return this.select(this.parts.traffic.emitted, pattern, ({ destination }) => destination);
  }

  /** The messages that the application has acknowledged, and not dead-lettered. `deadLetter: false` acknowledges. */
  acked<Data = unknown>(pattern?: PatternOrContract<unknown, Data>): StompTestMessage<Data>[] {
    return this.select(this.parts.traffic.acked, pattern, ({ destination }) => destination);
  }

  /** The dead letters, by the pattern that they were first sent to. The reason is in `x-error-message`. */
  deadLettered<Data = unknown>(pattern?: PatternOrContract<unknown, Data>): StompTestMessage<Data>[] {
    return this.select(
      this.parts.traffic.deadLettered,
      pattern,
      ({ headers }) => headers['x-original-destination'],
    );
  }

  /** Closes the application and the broker. */
  async close(): Promise<void> {
    await this.client.close();
    await this.app.close().finally(() => this.broker.close());
  }

  private select<Data>(
    messages: StompTestMessage[],
    pattern: unknown,
    destinationIn: (message: StompTestMessage) => string | undefined,
  ): StompTestMessage<Data>[] {
    const wanted = pattern === undefined ? undefined : destinationOf(pattern, this.parts.destinations);
    return messages.filter(
      (message) => !wanted || isWithin(wanted, destinationIn(message) ?? ''),
    ) as StompTestMessage<Data>[];
  }
}
