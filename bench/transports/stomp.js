// The set-up of the README, with every default but what the job names.
import { NestFactory } from '@nestjs/core';
import { importBuild } from '../builds.js';
import { appModule, callsOf, QUIET, startHybrid } from './nest.js';

export async function client(job) {
  const { ClientStomp, StompModule } = await importBuild(job, 'index.js');
  const module = appModule([StompModule.forRoot({ url: job.url })]);
  const proxy = (await NestFactory.createApplicationContext(module, QUIET)).get(ClientStomp);
  await proxy.connect();
  const calls = callsOf(proxy);
  if (!job.validates) return calls;
  const { Order } = await import('../order-schema.js');
  const contract = await contractOf(job);
  const emitByHand = (pattern, data) => {
    Order.parse(JSON.parse(JSON.stringify(data)));
    return calls.emit(pattern, data);
  };
  return { emit: contract ? (_pattern, data) => calls.emit(contract, data) : emitByHand };
}

async function contractOf(job) {
  if (job.validates !== 'by contract') return undefined;
  const { defineEvent } = await importBuild(job, 'contracts/index.js');
  return defineEvent(job.patterns[0], { schema: (await import('../order-schema.js')).Order });
}

/** Adds the work that the job asks for to `receive`. Its libraries are loaded only then, since memory is measured. */
async function workOf(job, receive) {
  const isBatch = job.extras?.batch !== undefined;
  if (job.validates === 'by hand') {
    const { Order } = await import('../order-schema.js');
    return (payload) => receive(Order.parse(payload));
  }
  if (!job.databaseUrl) return isBatch ? (orders) => orders.forEach(receive) : receive;
  const insert = (await import('../database.js')).inserterFor(job.databaseUrl);
  const store = (orders) => insert(orders).then(() => orders.forEach(receive));
  return isBatch ? store : (order) => store([order]);
}

/** With `isTransactional`, the handler passes each event on, in one transaction with its ack. */
export async function serve(job, receive) {
  const { isRequest, isTransactional } = job;
  const extras = { ...job.extras, ...(job.isOrdered && { orderBy: (order) => order.key }) };
  const passOn = (pattern) => (payload, context) => {
    receive(payload);
    return context.emit(`${pattern}.out`, payload);
  };
  const [contract, work] = [await contractOf(job), await workOf(job, receive)];
  const handlers = job.patterns.map((pattern) => ({
    pattern: contract ?? pattern,
    isRequest,
    isTransactional,
    extras,
    handle: isTransactional ? passOn(pattern) : work,
  }));
  await startApp(job, { url: job.url }, handlers);
}

export async function startApp(job, options, handlers) {
  const { ServerStomp, StompModule, StompTransactional } = await importBuild(job, 'index.js');
  const decorated = handlers.map((handler) => ({
    ...handler,
    decorator: handler.isTransactional ? StompTransactional() : undefined,
  }));
  const module = appModule([StompModule.forRoot(options)], decorated);
  if (job.isHybrid) return startHybrid(module, (app) => ({ strategy: app.get(ServerStomp) }));
  // Nest logs each failure, and for some jobs those are part of the work.
  const logging = job.isFlaky || job.role === 'sweep' ? { logger: false } : QUIET;
  const microservice = { inject: [ServerStomp], useFactory: (strategy) => ({ strategy }), ...logging };
  const app = await NestFactory.createMicroservice(module, microservice);
  await app.listen();
  return app;
}
