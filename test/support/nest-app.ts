import 'reflect-metadata';
import {
  Logger,
  Module,
  type INestMicroservice,
  type LoggerService,
  type ModuleMetadata,
} from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { AsyncMicroserviceOptions } from '@nestjs/microservices';
import { ClientStomp, ServerStomp, StompModule, type StompOptions } from '../../lib/index.js';
import { afterTest } from './after-test.js';

/** Keeps what goes through Nest's `Logger` until the test ends, as `level: text`. */
export function captureLog(): string[] {
  const lines: string[] = [];
  const keep = (level: string) => (message: any) =>
    void lines.push(`${level}: ${message?.message ?? message}`);
  const logger: LoggerService = { log: keep('log'), warn: keep('warn'), error: keep('error') };
  Logger.overrideLogger(logger);
  return lines;
}

/** A microservice set up as the README says, not yet started, and closed when the test ends. */
export async function createApp(options: StompOptions, metadata: ModuleMetadata) {
  @Module({ ...metadata, imports: [StompModule.forRoot(options), ...(metadata.imports ?? [])] })
  class AppModule {}

  const log = captureLog();
  const app = await NestFactory.createMicroservice<AsyncMicroserviceOptions>(AppModule, {
    inject: [ServerStomp],
    useFactory: (strategy: ServerStomp) => ({ strategy }),
    abortOnError: false,
  });
  afterTest(() => app.close());
  return { app, log, server: app.get(ServerStomp), client: app.get(ClientStomp) };
}

/** The same, listening. */
export async function startApp(
  options: StompOptions,
  metadata: ModuleMetadata,
  setup?: (app: INestMicroservice) => unknown,
) {
  const created = await createApp(options, metadata);
  await setup?.(created.app);
  await created.app.listen();
  return created;
}
