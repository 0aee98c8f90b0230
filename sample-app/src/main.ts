// `npm start`: places a few orders, prints what happens to each, and exits.
import { NestFactory } from '@nestjs/core';
import type { AsyncMicroserviceOptions } from '@nestjs/microservices';
import { ServerStomp, type StompConnection } from 'nestjs-stomp-transport';
import { filter, firstValueFrom, ReplaySubject, timeout } from 'rxjs';
import { AppModule } from './app.module.js';
import { startDevelopmentBroker } from './development-broker.js';
import { OrdersService, type OrderState } from './gateway/orders.service.js';
import type { PlaceOrderDto } from './order.js';

const ORDERS: PlaceOrderDto[] = [
  { item: 'book', quantity: 2 },
  { item: 'lamp', quantity: 1 },
  { item: 'unicorn', quantity: 1 },
  { item: 'piano', quantity: 1 },
];

const broker = await startDevelopmentBroker();
const app = await NestFactory.createMicroservice<AsyncMicroserviceOptions>(AppModule, {
  inject: [ServerStomp],
  useFactory: (strategy: ServerStomp) => ({ strategy }),
  // The failures below are meant, and are printed with their orders.
  logger: ['fatal'],
});

try {
  await app.listen();
  const { endpoint, server } = app.unwrap<StompConnection>().info!;
  console.log(`Connected to ${endpoint} (${server})`);

  const orders = app.get(OrdersService);
  const history = new ReplaySubject<OrderState>();
  orders.changes.subscribe(history);
  for (const order of ORDERS) {
    const print = (text: string): void => console.log(`${order.quantity} x ${order.item}: ${text}`);
    const placed = await orders.place(order).catch((error: Error) => print(`rejected. ${error.message}`));
    if (!placed) continue;
    print(`priced at ${(placed.total / 100).toFixed(2)} and placed`);
    const isOutcome = ({ id, status }: OrderState): boolean => id === placed.id && status !== 'placed';
    const { status, reason } = await firstValueFrom(history.pipe(filter(isOutcome), timeout(30_000)));
    print(status === 'shipped' ? 'shipped' : `dead-lettered. ${reason}`);
  }
} finally {
  await app.close();
  await broker?.close();
}
