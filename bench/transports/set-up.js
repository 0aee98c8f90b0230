// Work that is done once for each handler or subscription, and not for each message.
import { NestFactory } from '@nestjs/core';
import { importBuild } from '../builds.js';
import { appModule, QUIET } from './nest.js';
import { startApp } from './stomp.js';

const handle = () => {};

/** Gives the milliseconds that the job's `work` takes for all of its patterns. */
export async function sweep(job) {
  const work = await { describe, subscribe }[job.work](job);
  const startedAt = performance.now();
  await work();
  return { ms: performance.now() - startedAt };
}

async function describe(job) {
  const { StompModule } = await importBuild(job, 'index.js');
  const { describeStomp, toAsyncApi, toBrokerConfig } = await importBuild(job, 'describe/index.js');
  const handlers = job.patterns.map((pattern) => ({ pattern, handle }));
  const app = await NestFactory.create(appModule([StompModule.forRoot({ url: job.url })], handlers), QUIET);
  return async () => {
    const description = await describeStomp(app);
    toBrokerConfig(description, { broker: job.family, account: 'bench' });
    toAsyncApi(description, { title: 'Bench', version: '1.0.0' });
  };
}

async function subscribe(job) {
  const { ServerStomp } = await importBuild(job, 'index.js');
  const [handler, ...others] = job.patterns;
  const server = (await startApp(job, { url: job.url }, [{ pattern: handler, handle }])).get(ServerStomp);
  return async () => {
    const subscriptions = [];
    for (const pattern of others) subscriptions.push(await server.subscribe(pattern, { handler }));
    await Promise.all(subscriptions.map((subscription) => subscription.unsubscribe()));
  };
}
