// Requests between a Nest service and the Spring application in ./java.
import { RpcException } from '@nestjs/microservices';
import { describe, expect, it } from '@jest/globals';
import { StompRecordBuilder } from '../../../lib/index.js';
import { newClient } from '../../behaviour/nest/apps-and-clients.js';
import { ask, onRequest } from '../../behaviour/operations/recording-handlers.js';
import { useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import { useJmsPeer } from './jms-peer.js';

const broker = useBroker();
const spring = useJmsPeer(broker);

/** Characters of two, three and four bytes. */
const TEXT = 'café € 😀';

const typed = (type: string, data: object) =>
  new StompRecordBuilder(data).setHeaders({ _type: type }).build();
const serve = (...controllers: ReturnType<typeof onRequest>[]) =>
  startApp({ url: broker.url }, { controllers });

describe("with Spring's JSON converter", () => {
  it('a listener answers requests, each to its own caller', async () => {
    const items = [TEXT, 'tea', 'milk'];
    const client = newClient({ url: broker.url });
    const check = (item: string) =>
      ask(client, spring.pattern('stock.check'), typed('order', { id: 2, item }));
    expect(await Promise.all(items.map(check))).toEqual(items.map((item) => ({ item, available: 7 })));
  });

  it('a handler answers sendAndReceive() on its temporary queue', async () => {
    await serve(
      onRequest(spring.pattern('orders.price'), ({ id, item }) => typed('quote', { item, cents: id })),
    );
    // Each call has a new temporary queue.
    for (const id of [250, 300])
      expect(await spring.askPrice({ id, item: TEXT })).toEqual({ item: TEXT, cents: id });
  });

  it("a handler's error reaches the caller of sendAndReceive()", async () => {
    const refuse = () => {
      throw new RpcException('Not for sale.');
    };
    await serve(onRequest(spring.pattern('orders.price'), refuse));
    await expect(spring.askPrice({ id: 3, item: 'moon' })).rejects.toThrow('Not for sale.');
  });
});
