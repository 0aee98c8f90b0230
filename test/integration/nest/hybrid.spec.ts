// An HTTP application as teams have it, with enhancers that were written before it had any message handler.
import 'reflect-metadata';
import { describe, expect, it } from '@jest/globals';
import {
  Body,
  Catch,
  Controller,
  Module,
  Post,
  UnauthorizedException,
  ValidationPipe,
  type ArgumentsHost,
  type CanActivate,
  type ExceptionFilter,
  type ExecutionContext,
  type HttpServer,
  type NestInterceptor,
} from '@nestjs/common';
import {
  APP_FILTER,
  APP_GUARD,
  APP_INTERCEPTOR,
  APP_PIPE,
  BaseExceptionFilter,
  NestFactory,
} from '@nestjs/core';
import { Ctx, EventPattern, Payload } from '@nestjs/microservices';
import { ExpressAdapter } from '@nestjs/platform-express';
import { IsInt } from 'class-validator';
import { finalize } from 'rxjs';
import { ClientStomp, ServerStomp, StompContext, StompModule } from '../../../lib/index.js';
import { fail, firstIn, leftIn, newQueue } from '../../behaviour/nest/apps-and-clients.js';
import { FastifyAdapter } from '../../support/fastify.js';
import { afterTest, eventually, useBroker } from '../../support/index.js';
import { captureLog } from '../../support/nest-app.js';

const broker = useBroker();

class OrderDto {
  @IsInt()
  quantity!: number;
}

/** For a message, the "request" is the payload. */
function authorize(host: ExecutionContext): true {
  if (host.switchToHttp().getRequest().headers?.authorization) return true;
  throw new UnauthorizedException('No token.');
}

const httpGuard: CanActivate = { canActivate: authorize };
const sharedGuard: CanActivate = { canActivate: (host) => host.getType() !== 'http' || authorize(host) };

/** For a message, the "response" is the context, so this throws a TypeError of its own. */
function respond(error: any, host: ArgumentsHost): void {
  host
    .switchToHttp()
    .getResponse()
    .status(error.getStatus?.() ?? 500)
    .send({});
}

@Catch()
class ExtendingFilter extends BaseExceptionFilter {}

const FILTERS: Record<string, (adapter: HttpServer) => ExceptionFilter> = {
  'writes a response': () => ({ catch: respond }),
  'is async': () => ({ catch: async (error, host) => respond(error, host) }),
  'answers only HTTP': () => ({
    catch: async (error, host) => host.getType() === 'http' && respond(error, host),
  }),
  "extends Nest's": (adapter) => new ExtendingFilter(adapter),
};

describe.each([
  ['Express', ExpressAdapter],
  ['Fastify', FastifyAdapter],
])('on %s', (_, Adapter) => {
  async function start(
    inheritAppConfig: boolean,
    guard: CanActivate,
    filter: (adapter: HttpServer) => ExceptionFilter,
  ) {
    const [queue, adapter] = [newQueue(), new Adapter()];
    const [handled, logged] = [[] as unknown[], [] as string[]];
    const logging: NestInterceptor = {
      intercept: (host, next) => next.handle().pipe(finalize(() => logged.push(host.getType()))),
    };

    @Controller()
    class OrdersController {
      @Post('orders')
      post(@Body() order: OrderDto) {
        return order;
      }

      @EventPattern(queue)
      ship(@Payload() { quantity }: OrderDto, @Ctx() context: StompContext) {
        if (quantity > 9) fail('Out of stock.');
        handled.push([quantity, context.getAttempt()]);
      }
    }

    @Module({
      imports: [StompModule.forRoot({ url: broker.url, retry: { delay: 1 } })],
      controllers: [OrdersController],
      providers: [
        { provide: APP_GUARD, useValue: guard },
        { provide: APP_PIPE, useValue: new ValidationPipe({ transform: true, whitelist: true }) },
        { provide: APP_FILTER, useValue: filter(adapter) },
        { provide: APP_INTERCEPTOR, useValue: logging },
      ],
    })
    class AppModule {}

    const log = captureLog();
    const app = await NestFactory.create(AppModule, adapter, {
      abortOnError: false,
      forceCloseConnections: true,
    });
    afterTest(() => app.close());
    app.connectMicroservice({ strategy: app.get(ServerStomp) }, { inheritAppConfig });
    await app.startAllMicroservices();
    await app.listen(0, '127.0.0.1');

    const emit = (quantity: unknown) => app.get(ClientStomp).emit(queue, { quantity });
    const post = async (quantity: unknown, more = {}) => {
      const headers = { 'content-type': 'application/json', ...more };
      const body = JSON.stringify({ quantity });
      return (await fetch(`${await app.getUrl()}/orders`, { method: 'POST', headers, body })).status;
    };
    const deadLetter = async () => {
      const { headers } = await firstIn(broker.url, `${queue}.dlq`);
      return [headers['x-error-message'], Number(headers['x-attempts'])];
    };
    return { app, queue, handled, logged, log, emit, post, deadLetter };
  }

  describe.each(Object.entries(FILTERS))('with a catch-all filter that %s', (_, filter) => {
    it("inherited, a guard for HTTP alone dead-letters an event with the guard's reason", async () => {
      const { emit, deadLetter, handled, log } = await start(true, httpGuard, filter);
      emit(1);

      expect(await deadLetter()).toEqual(['No token.', 3]);
      expect(handled).toEqual([]);
      await eventually(() => expect(log).toContainEqual(expect.stringMatching(/Dead-lettered.*No token/)));
    });

    it("inherited, an invalid event is dead-lettered at once with the pipe's reason", async () => {
      const { emit, deadLetter } = await start(true, sharedGuard, filter);
      emit('two');

      expect(await deadLetter()).toEqual(['quantity must be an integer number', 1]);
    });

    it.each([true, false])(
      'with inheritAppConfig %s, events are handled or dead-lettered, and HTTP is as before',
      async (inherits) => {
        const { app, queue, emit, post, deadLetter, handled, logged } = await start(
          inherits,
          inherits ? sharedGuard : httpGuard,
          filter,
        );
        emit(1);
        emit(10);

        expect(await deadLetter()).toEqual(['Out of stock.', 3]);
        expect(handled).toEqual([[1, 1]]);
        expect(logged).toEqual(inherits ? ['rpc', 'rpc', 'rpc', 'rpc'] : []);
        const token = { authorization: 'Bearer x' };
        expect([await post(1), await post('two', token), await post(1, token)]).toEqual([401, 400, 201]);
        await app.close();
        expect(await leftIn(broker.url, queue)).toEqual([]);
      },
    );
  });
});
