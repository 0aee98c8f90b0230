import type { HttpServer, INestApplication, INestMicroservice, ModuleMetadata } from '@nestjs/common';
import type { TestingModuleBuilder } from '@nestjs/testing';
import { lastValueFrom } from 'rxjs';
import { StompBroker } from '../broker/broker.js';
import { CLOCK } from '../common/clock.js';
import * as check from '../common/option-checks.js';
import { ClientStomp } from '../nest/client/client-stomp.js';
import { destinationOf } from '../messaging/patterns.js';
import type { EventData, PatternOrContract, RequestData } from '../messaging/typed-calls.js';
import type { StompOptions } from '../nest/options.js';
import { ServerStomp } from '../nest/server/server-stomp.js';
import { FAILURE_HEADERS } from '../protocol/transport-headers.js';
import { clientsOf, clientsOutsideStompModule, compile, serversOf, startApp } from './application.js';
import { installedHttpAdapter } from './http-adapter.js';
import { ManualClock } from './manual-clock.js';
import { Redirection } from './redirection.js';
import { settle, type Participants } from './settling.js';
import { isWithin, Traffic, type StompScheduledMessage, type StompTestMessage } from './traffic.js';

/** How the test kit boots a module. */
export interface StompTestKitOptions<App = INestMicroservice> {
  /** Overrides providers, as with `Test.createTestingModule`. Default: none. */
  override?: (builder: TestingModuleBuilder) => unknown;
  /** Sets the application up before it starts, as `main.ts` does: global pipes, filters and the like. Default: nothing. */
  setup?: (app: App) => unknown;
  /** Overrides the options of every connection, for example with a shorter `retry`. Default: none. */
  stomp?: StompOptions;
  /** `'manual'` holds delayed messages, retries and the waits of batches, rate limits and breakers until `advance()`. Default `'real'`. */
  clock?: 'real' | 'manual';
}

const SETTLE_TIMEOUT_MS = 4000;

const checkOptions = check.shape({
  hybrid: check.boolean,
  httpAdapter: check.object<HttpServer>(),
  override: check.callable(),
  setup: check.callable(),
  stomp: check.object(),
  clock: check.oneOf(['real', 'manual']),
});

/** Runs a Nest module on an embedded broker of its own, and shows what it does there. */
export class StompTestKit<App extends INestMicroservice | INestApplication = INestMicroservice> {
  /** The end of the latest `advance()`. */
  private advancing: Promise<unknown> = Promise.resolve();

  private constructor(
    /** The running application: use `app.get()` for its providers. */
    readonly app: App,
    /** The embedded broker, which lives as long as the kit. */
    readonly broker: StompBroker,
    /** The test's own client. What it sends is not counted as emitted. */
    readonly client: ClientStomp,
    private readonly parts: Participants & {
      traffic: Traffic;
      names: Pick<StompOptions, 'destinations' | 'namespace'>;
    },
  ) {}

  // The hybrid form stands first, because TypeScript types the parameter of `setup` by the first that may fit.
  /** Boots an HTTP application, on Express or else Fastify, with the microservice connected. It opens no port. */
  static start(
    metadata: ModuleMetadata,
    options: StompTestKitOptions<INestApplication> & { hybrid: true },
  ): Promise<StompTestKit<INestApplication>>;
  /** Boots a microservice. Every connection of its `StompModule` or `ClientsModule` connects to the kit's broker. */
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
    const { hybrid, httpAdapter: given, clock: kindOfClock } = checkOptions(options, '');
    if (given && !hybrid) throw check.invalidOption('httpAdapter', 'needs "hybrid: true"');
    const httpAdapter = hybrid ? (given ?? (await installedHttpAdapter())) : undefined;
    const clock = kindOfClock === 'manual' ? new ManualClock() : undefined;
    const brokerOptions = { port: 0, [CLOCK]: clock };
    const broker = await StompBroker.start(brokerOptions);
    const redirection = new Redirection(broker.url, clock, options.stomp);
    const traffic = new Traffic(broker, () => redirection.forClient.bigIntegers);

    let app: INestMicroservice | INestApplication | undefined;
    try {
      const module = await compile(metadata, redirection.apply, options.override);
      const servers = serversOf(module);
      for (const client of clientsOutsideStompModule(module)) client.redirect(redirection.apply);
      const server = (servers[0] ??= new ServerStomp(redirection.apply({})));
      app = httpAdapter
        ? module.createNestApplication(httpAdapter)
        : module.createNestMicroservice({ strategy: server });
      await options.setup?.(app as never);
      await startApp(app, server);

      const own = redirection.forClient;
      const client = new ClientStomp({ ...own, trace: traffic.noteSentByTest });
      const participants = { broker, servers, clients: clientsOf(module), testClient: client, clock };
      const { destinations, namespace } = own;
      return new StompTestKit(app, broker, client, {
        ...participants,
        traffic,
        names: { destinations, namespace },
      });
    } catch (error) {
      await Promise.resolve(app?.close()).finally(() => broker.close());
      throw error;
    }
  }

  /** Not for calling. It lets a subclass or a test double declare a narrower payload. */
  emit(pattern: never, data: never, unused: never): Promise<void>;
  /** Emits an event, and waits until it and all that follows from it are settled. */
  emit<Input = unknown, Kind = unknown>(
    pattern: PatternOrContract<Kind, Input>,
    data: EventData<Kind, Input>,
  ): Promise<void>;
  async emit(pattern: unknown, data: unknown): Promise<void> {
    await lastValueFrom(this.client.emit<void>(pattern, data));
    await this.settled();
  }

  /** Not for calling. It lets a subclass or a test double declare a narrower payload. */
  send<Result = unknown>(pattern: never, data: never, unused: never): Promise<Result>;
  /** Makes a request, and gives its last reply once all that follows from it is settled. */
  send<Result = unknown, Input = unknown, Kind = unknown>(
    pattern: PatternOrContract<Kind, Input, Result>,
    data: RequestData<Kind, Input>,
  ): Promise<Result>;
  async send<Result>(pattern: unknown, data: unknown): Promise<Result> {
    try {
      return await lastValueFrom(this.client.send<Result>(pattern, data), {
        defaultValue: undefined as Result,
      });
    } finally {
      await this.settled();
    }
  }

  /**
   * Waits until no message is under way or being handled. It does not wait for what a manual clock holds. After
   * `timeout` ms (default 4000), it throws an error that lists what is unfinished.
   */
  async settled(timeout = SETTLE_TIMEOUT_MS): Promise<void> {
    await settle(this.parts, timeout);
  }

  /**
   * Moves the manual clock on by `ms`. It releases what becomes due in the order of its times, and settles after
   * each step, so what a released message schedules is released too. `timeout` is that of `settled()`, for each step.
   */
  async advance(ms: number, timeout = SETTLE_TIMEOUT_MS): Promise<void> {
    const clock = this.manualClock('advance');
    const span = check.number(0, Number.MAX_SAFE_INTEGER)(ms, 'ms');
    const advance = async (): Promise<void> => {
      await this.settled(timeout);
      for (const end = clock.now() + span; clock.now() < end; await this.settled(timeout))
        clock.moveTowards(end);
    };
    await (this.advancing = this.advancing.then(advance, advance));
  }

  /** The delayed messages and the retries that the manual clock holds, the earliest first. */
  scheduled<Data = unknown>(pattern?: PatternOrContract<unknown, Data>): StompScheduledMessage<Data>[] {
    const held = this.parts.traffic.heldBy(this.manualClock('scheduled'));
    return this.select(held, pattern, ({ destination }) => destination);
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
      ({ headers }) => headers[FAILURE_HEADERS.origin],
    );
  }

  /** Closes the application and the broker. */
  async close(): Promise<void> {
    await this.client.close();
    await this.app.close().finally(() => this.broker.close());
  }

  private manualClock(method: string): ManualClock {
    if (this.parts.clock) return this.parts.clock;
    throw check.invalidOption('clock', `must be "manual" for ${method}()`);
  }

  private select<Message extends StompTestMessage>(
    messages: StompTestMessage[],
    pattern: unknown,
    destinationIn: (message: StompTestMessage) => string | undefined,
  ): Message[] {
    const { destinations, namespace } = this.parts.names;
    const wanted = pattern === undefined ? undefined : destinationOf(pattern, destinations, namespace);
    return messages.filter(
      (message) => !wanted || isWithin(wanted, destinationIn(message) ?? ''),
    ) as Message[];
  }
}
