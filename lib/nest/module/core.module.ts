import {
  Global,
  Inject,
  Module,
  type BeforeApplicationShutdown,
  type OnApplicationBootstrap,
  type OnApplicationShutdown,
  type OnModuleDestroy,
  type OnModuleInit,
} from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { placeModule } from '../nest-internals.js';
import { warnOfForgottenSteps } from './forgotten-steps.js';
import { StompRegistry } from './registry.js';
import { StompHealthIndicator } from './stomp.health.js';

/** How long after the start-up hooks the application has to start its microservice without a warning. */
const START_WAIT_MS = 2000;

/** What all connections of an application share. Its start-up hook is the application's first. */
@Global()
@Module({ providers: [StompRegistry, StompHealthIndicator], exports: [StompRegistry, StompHealthIndicator] })
export class StompCoreModule implements OnModuleInit {
  constructor(
    @Inject(StompRegistry) private readonly registry: StompRegistry,
    @Inject(ModulesContainer) modules: ModulesContainer,
  ) {
    placeModule(modules, StompCoreModule, 'first');
  }

  onModuleInit(): void {
    this.registry.application.enter('initializing');
  }
}

/**
 * Its start-up hook is the application's last, and its shutdown hooks are the first. So handlers run only while
 * their providers are ready.
 */
@Module({})
export class StompLifecycleModule
  implements OnApplicationBootstrap, OnModuleDestroy, BeforeApplicationShutdown, OnApplicationShutdown
{
  private startCheck: NodeJS.Timeout | undefined;

  constructor(
    @Inject(StompRegistry) private readonly registry: StompRegistry,
    @Inject(ModulesContainer) private readonly modules: ModulesContainer,
  ) {
    placeModule(modules, StompLifecycleModule, 'last');
  }

  onApplicationBootstrap(): void {
    this.registry.application.enter('ready');
    const check = (): void => warnOfForgottenSteps(this.modules, [...this.registry.servers.values()]);
    this.startCheck = setTimeout(check, START_WAIT_MS).unref();
  }

  async onModuleDestroy(): Promise<void> {
    clearTimeout(this.startCheck);
    await Promise.all([...this.registry.servers.values()].map(async (server) => server.listener?.drain()));
  }

  beforeApplicationShutdown(signal?: string): void {
    if (signal !== undefined) this.registry.application.enter('exiting');
  }

  /** Nest closes only the servers that it was given as a strategy. */
  async onApplicationShutdown(): Promise<void> {
    await Promise.all([...this.registry.servers.values()].map((server) => server.close()));
  }
}
