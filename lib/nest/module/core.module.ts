import {
  Global,
  Inject,
  Module,
  type OnApplicationShutdown,
  type OnModuleDestroy,
  type Type,
} from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { applyAckInterceptor } from './ack-interception.js';
import { StompRegistry } from './registry.js';
import { StompHealthIndicator } from './stomp.health.js';

/** What all connections of an application share. */
@Global()
@Module({ providers: [StompRegistry, StompHealthIndicator], exports: [StompRegistry, StompHealthIndicator] })
export class StompCoreModule implements OnApplicationShutdown {
  private readonly removals: (() => void)[];

  constructor(
    @Inject(ModulesContainer) modules: ModulesContainer,
    @Inject(ApplicationConfig) config: ApplicationConfig,
    @Inject(HttpAdapterHost) http: HttpAdapterHost,
  ) {
    // The microservice of a hybrid application can have global enhancers of its own, which are out of our sight.
    const mayBeMasked = (): boolean =>
      Boolean(http.httpAdapter) ||
      config.getGlobalFilters().length + config.getGlobalRequestFilters().length > 0 ||
      config.getGlobalInterceptors().length + config.getGlobalRequestInterceptors().length > 0;
    this.removals = [...modules.values()]
      .flatMap((module) => [...module.controllers.values()])
      .map(({ metatype }) => applyAckInterceptor(metatype as Type, mayBeMasked));
  }

  onApplicationShutdown(): void {
    for (const remove of this.removals) remove();
  }
}

/** Drains the servers before any other module is destroyed, while handlers still have their providers. */
@Module({})
export class StompDrainModule implements OnModuleDestroy, OnApplicationShutdown {
  constructor(
    @Inject(StompRegistry) private readonly registry: StompRegistry,
    @Inject(ModulesContainer) modules: ModulesContainer,
  ) {
    // Nest destroys modules from the root outwards, and offers no earlier hook.
    const own = [...modules.values()].find(({ metatype }) => metatype === StompDrainModule);
    if (own) own.distance = -1;
  }

  async onModuleDestroy(): Promise<void> {
    await Promise.all([...this.registry.servers.values()].map(async (server) => server.listener?.drain()));
  }

  /** Nest closes only the servers that it was given as a strategy. */
  async onApplicationShutdown(): Promise<void> {
    await Promise.all([...this.registry.servers.values()].map((server) => server.close()));
  }
}
