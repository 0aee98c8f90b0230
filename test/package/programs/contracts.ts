// Compiled once as contracts.mts and once as contracts.cts, in the project that has no Nest.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { it } from 'node:test';
import { promisify } from 'node:util';
import { StompBroker } from 'nestjs-stomp-transport/broker';
import { defineEvent, type StompPayload } from 'nestjs-stomp-transport/contracts';
import { StompConnection } from 'nestjs-stomp-transport/engine';

type Order = { item: string };
const validate = (value: unknown) => ({ value: value as Order });
const types = undefined as { input: Order; output: Order } | undefined;
const OrderPlaced = defineEvent('orders.placed', {
  schema: { '~standard': { version: 1, vendor: 'test', validate, types } },
});

it('stomp-client emits an event to the pattern of a contract', async (t) => {
  const broker = await StompBroker.start({ port: 0 });
  const connection = await StompConnection.connect({ url: broker.url });
  t.after(() => connection.close().finally(() => broker.close()));
  const order: StompPayload<typeof OrderPlaced> = { item: 'books' };
  const args = ['emit', String(OrderPlaced.pattern), JSON.stringify(order), '--url', broker.url];
  await promisify(execFile)('node_modules/.bin/stomp-client', args);

  const subscription = await connection.subscribe('/queue/orders.placed');
  assert.deepEqual((await subscription.receive({ timeout: 10_000 })).json(), order);
});
