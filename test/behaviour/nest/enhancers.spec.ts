import { describe, expect, it, jest } from '@jest/globals';
import {
  Controller,
  Inject,
  Injectable,
  Scope,
  UseFilters,
  UseGuards,
  UseInterceptors,
  UsePipes,
  ValidationPipe,
  type NestInterceptor,
  type ValidationError,
} from '@nestjs/common';
import {
  CONTEXT,
  EventPattern,
  MessagePattern,
  Payload,
  RpcException,
  type RequestContext,
} from '@nestjs/microservices';
import { IsInt } from 'class-validator';
import { EMPTY, map, of, retry, throwError } from 'rxjs';
import type { StompContext } from '../../../lib/index.js';
import { eventually, useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import {
  fail,
  failureOf,
  firstIn,
  last,
  leftIn,
  newQueue,
  onEvent,
  onRequest,
  range,
  serve,
} from './apps-and-clients.js';

const broker = useBroker();

describe('a guard that refuses', () => {
  const refuse = UseGuards({ canActivate: () => false });

  it('makes an event fail', async () => {
    const queue = newQueue();
    const handle = jest.fn();
    const { client } = await serve(broker.url, onEvent(queue, handle, {}, refuse));
    client.emit(queue, {});

    expect((await firstIn(broker.url, `${queue}.dlq`)).headers['x-error-message']).toBe('Forbidden resource');
    expect(handle).not.toHaveBeenCalled();
  });

  it('answers a request', async () => {
    const queue = newQueue();
    const { client } = await serve(
      broker.url,
      onRequest(queue, () => 'secret', {}, refuse),
    );

    expect((await failureOf(client.send(queue, {}))).message).toBe('Forbidden resource');
  });
});

it('has an event that ValidationPipe refuses dead-lettered at once, with the reason', async () => {
  const queue = newQueue();
  class Order {
    @IsInt() quantity!: number;
  }
  @Controller()
  class Orders {
    @EventPattern<string>(queue)
    @UsePipes(new ValidationPipe({ expectedType: Order }))
    handle(@Payload() order: Order) {
      return order;
    }
  }
  const { client } = await serve(broker.url, Orders);
  client.emit(queue, { quantity: 'many' });

  expect((await firstIn(broker.url, `${queue}.dlq`)).headers).toMatchObject({
    'x-attempts': '1',
    'x-error-message': 'quantity must be an integer number',
  });
});

it("tells a request's caller what ValidationPipe refused, if its exceptionFactory returns an RpcException", async () => {
  const [plain, explained] = [newQueue(), newQueue()];
  class Order {
    @IsInt() quantity!: number;
  }
  const validate = (options = {}) => UsePipes(new ValidationPipe({ expectedType: Order, ...options }));
  const exceptionFactory = ([error]: ValidationError[]) => new RpcException(`Bad ${error!.property}.`);
  @Controller()
  class Orders {
    @MessagePattern(plain)
    @validate()
    plain(@Payload() order: Order) {
      return order;
    }

    @MessagePattern(explained)
    @validate({ exceptionFactory })
    explained(@Payload() order: Order) {
      return order;
    }
  }
  const { client } = await serve(broker.url, Orders);

  expect((await failureOf(client.send(plain, { quantity: 'many' }))).message).toBe('Internal server error');
  expect((await failureOf(client.send(explained, { quantity: 'many' }))).message).toBe('Bad quantity.');
});

it('runs pipes and interceptors around a request', async () => {
  const queue = newQueue();
  const pipe = UsePipes({ transform: (value: unknown) => (typeof value === 'number' ? value + 1 : value) });
  const wrap: NestInterceptor = { intercept: (_, next) => next.handle().pipe(map((data) => ({ data }))) };
  const { client } = await serve(
    broker.url,
    onRequest(queue, (n) => n * 10, {}, pipe, UseInterceptors(wrap)),
  );

  expect(await last(client.send(queue, 1))).toEqual({ data: 20 });
});

it('counts an event as handled when a global interceptor has run it again with success', async () => {
  const queue = newQueue();
  const handle = jest.fn().mockImplementationOnce(() => fail());
  const { app, client } = await startApp(
    { url: broker.url, retry: false },
    { controllers: [onEvent(queue, handle)] },
    (app) => app.useGlobalInterceptors({ intercept: (_, next) => next.handle().pipe(retry(1)) }),
  );
  client.emit(queue, {});
  await eventually(() => expect(handle).toHaveBeenCalledTimes(2));
  await app.close();

  expect(await leftIn(broker.url, queue)).toEqual([]);
  expect(await leftIn(broker.url, `${queue}.dlq`)).toEqual([]);
});

describe('a filter', () => {
  it("shapes a request's error, or turns it into a reply", async () => {
    const queue = newQueue();
    const filter = UseFilters({
      catch: ({ message }: Error) =>
        message === 'mild' ? of('fallback') : throwError(() => ({ why: message })),
    });
    const { client } = await serve(broker.url, onRequest(queue, fail, {}, filter));

    expect(await last(client.send(queue, 'mild'))).toBe('fallback');
    expect(await failureOf(client.send(queue, 'grave'))).toEqual({ why: 'grave' });
  });

  it.each([
    ['swallows the exception', () => EMPTY],
    ['returns nothing', () => undefined],
    ['throws', () => fail('in the filter')],
  ])('that %s does not make an event a success', async (_, outcome) => {
    const queue = newQueue();
    const { client } = await serve(
      broker.url,
      onEvent(queue, () => fail(), {}, UseFilters({ catch: outcome })),
    );
    client.emit(queue, {});

    expect((await firstIn(broker.url, `${queue}.dlq`)).headers['x-error-message']).toBe('boom');
  });
});

it('gives each message its own request-scoped providers, and settles by the outcome', async () => {
  const [requests, events] = [newQueue(), newQueue()];
  @Injectable({ scope: Scope.REQUEST })
  class Scoped {
    constructor(@Inject(CONTEXT) readonly request: RequestContext<number, StompContext>) {}
  }
  @Controller()
  class Handlers {
    constructor(@Inject(Scoped) private readonly scoped: Scoped) {}

    @MessagePattern(requests)
    answer() {
      return [this.scoped.request.data, this.scoped.request.getContext().getDestination()];
    }

    @EventPattern<string>(events)
    handle() {
      fail(`scoped ${this.scoped.request.data}`);
    }
  }
  const { client } = await startApp(
    { url: broker.url, retry: false },
    { controllers: [Handlers], providers: [Scoped] },
  );

  const replies = await Promise.all(range(5).map((n) => last(client.send(requests, n))));
  client.emit(events, 7);

  expect(replies).toEqual(range(5).map((n) => [n, requests]));
  expect((await firstIn(broker.url, `${events}.dlq`)).headers['x-error-message']).toBe('scoped 7');
});
