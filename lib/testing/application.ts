import type { INestApplication, INestMicroservice, ModuleMetadata } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { Test, type TestingModule, type TestingModuleBuilder } from '@nestjs/testing';
import { ClientStomp } from '../nest/client/client-stomp.js';
import { StompRegistry } from '../nest/module/registry.js';
import type { OptionsOverride } from '../nest/module/stomp.module.js';
import { OPTIONS_OVERRIDE } from '../nest/module/tokens.js';
import { ServerStomp } from '../nest/server/server-stomp.js';

class StompTestKitModule {}

export async function compile(
  metadata: ModuleMetadata,
  redirect: OptionsOverride,
  override: ((builder: TestingModuleBuilder) => unknown) | undefined,
): Promise<TestingModule> {
  const redirection = {
    module: StompTestKitModule,
    global: true,
    providers: [{ provide: OPTIONS_OVERRIDE, useValue: redirect }],
    exports: [OPTIONS_OVERRIDE],
  };
  const builder = Test.createTestingModule({
    ...metadata,
    imports: [redirection, ...(metadata.imports ?? [])],
  });
  await override?.(builder);
  return builder.compile();
}

export function serversOf(module: TestingModule): ServerStomp[] {
  return providersOf(module).filter((provider) => provider instanceof ServerStomp);
}

export function clientsOf(module: TestingModule): ClientStomp[] {
  return providersOf(module).filter((provider) => provider instanceof ClientStomp);
}

/** The clients that `ClientsModule` or a factory has made, whose options the kit could not override when they were made. */
export function clientsOutsideStompModule(module: TestingModule): ClientStomp[] {
  const providers = providersOf(module);
  const known = [
    ...(providers.find((provider) => provider instanceof StompRegistry)?.clients.values() ?? []),
  ];
  return providers
    .filter((provider) => provider instanceof ClientStomp)
    .filter((client) => !known.includes(client));
}

function providersOf(module: TestingModule): unknown[] {
  const modules = [...module.get(ModulesContainer).values()];
  return [
    ...new Set(modules.flatMap(({ providers }) => [...providers.values()].map(({ instance }) => instance))),
  ];
}

export async function startApp(
  app: INestMicroservice | INestApplication,
  strategy: ServerStomp,
): Promise<void> {
  if ('connectMicroservice' in app) {
    app.connectMicroservice({ strategy }, { inheritAppConfig: true });
    await app.init();
    // Fastify answers nothing before its plug-ins have loaded.
    await (app.getHttpAdapter().getInstance() as { ready?(): PromiseLike<unknown> }).ready?.();
    await app.startAllMicroservices();
  } else {
    await app.listen();
  }
}
