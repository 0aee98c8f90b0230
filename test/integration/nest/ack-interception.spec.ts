import { describe, expect, it, jest } from '@jest/globals';
import { Module, UseFilters, UseGuards } from '@nestjs/common';
import { APP_FILTER, APP_INTERCEPTOR, NestFactory } from '@nestjs/core';
import { catchError, EMPTY, NEVER, retry, startWith, take, tap, throwError, timeout } from 'rxjs';
import { ServerStomp, StompModule, StompTransactional, type StompContext } from '../../../lib/index.js';
import { fail, firstIn, leftIn, newQueue, onEvent, sendRaw } from '../../behaviour/nest/apps-and-clients.js';
import { afterTest, deferred, eventually, useBroker } from '../../support/index.js';
import { captureLog, startApp } from '../../support/nest-app.js';

const broker = useBroker();
const options = () => ({ url: broker.url, retry: false });

function setUp() {
  const queue = newQueue();
  const filter = { catch: jest.fn(() => throwError(() => 'masked')) };
  const controller = (...more: any[]) => onEvent(queue, () => fail('the real reason'), {}, ...more);
  const reason = async () => {
    await sendRaw(broker.url, queue, '{}');
    return (await firstIn(broker.url, `${queue}.dlq`)).headers['x-error-message'];
  };
  return { filter, controller, reason };
}

describe("a dead letter has the handler's own reason, and the user's filter is still called", () => {
  type Parts = ReturnType<typeof setUp>;
  const ways: Record<string, (parts: Parts) => Promise<unknown>> = {
    'on the handler': ({ filter, controller }) =>
      startApp(options(), { controllers: [controller(UseFilters(filter))] }),
    'on the controller': ({ filter, controller }) => {
      const filtered = controller();
      UseFilters(filter)(filtered);
      return startApp(options(), { controllers: [filtered] });
    },
    'as APP_FILTER': ({ filter, controller }) =>
      startApp(options(), {
        controllers: [controller()],
        providers: [{ provide: APP_FILTER, useValue: filter }],
      }),
    'through useGlobalFilters': ({ filter, controller }) =>
      startApp(options(), { controllers: [controller()] }, (app) => app.useGlobalFilters(filter)),
    "on a hybrid application's microservice alone": async ({ filter, controller }) => {
      @Module({ imports: [StompModule.forRoot(options())], controllers: [controller()] })
      class AppModule {}
      captureLog();
      const app = await NestFactory.create(AppModule);
      afterTest(() => app.close());
      app
        .connectMicroservice({ strategy: app.get(ServerStomp) }, { deferInitialization: true })
        .useGlobalFilters(filter);
      await app.startAllMicroservices();
    },
  };

  it.each(Object.keys(ways))('%s', async (way) => {
    const parts = setUp();
    await ways[way]!(parts);

    expect(await parts.reason()).toBe('the real reason');
    expect(parts.filter.catch).toHaveBeenCalledTimes(1);
  });
});

it("leaves the exception to Nest's default filter when the user has none", async () => {
  const { controller, reason } = setUp();
  const { log } = await startApp(options(), { controllers: [controller()] });

  expect(await reason()).toBe('the real reason');
  expect(log).toContain('error: the real reason');
});

describe('a global interceptor', () => {
  const globally = (operator: any) => ({
    provide: APP_INTERCEPTOR,
    useValue: { intercept: (_: unknown, next: any) => next.handle().pipe(operator) },
  });

  it("does not make an event a success by swallowing its handler's exception", async () => {
    const { controller, reason } = setUp();
    await startApp(options(), {
      controllers: [controller()],
      providers: [globally(catchError(() => EMPTY))],
    });

    expect(await reason()).toBe('the real reason');
  });

  it('fails an event by timing it out, even if a filter swallows that', async () => {
    const queue = newQueue();
    const providers = [globally(timeout(1)), { provide: APP_FILTER, useValue: { catch: () => EMPTY } }];
    await startApp(options(), { controllers: [onEvent(queue, () => NEVER)], providers });
    await sendRaw(broker.url, queue, '{}');

    expect((await firstIn(broker.url, `${queue}.dlq`)).headers['x-error-message']).toMatch('stopped waiting');
  });

  it('may take just the first value', async () => {
    const queue = newQueue();
    const handled = deferred();
    const controller = onEvent(queue, () => (handled.resolve(), NEVER.pipe(startWith(1))));
    const { app } = await startApp(options(), { controllers: [controller], providers: [globally(take(1))] });
    await sendRaw(broker.url, queue, '{}');
    await handled.promise;
    await app.close();

    expect([...(await leftIn(broker.url, queue)), ...(await leftIn(broker.url, `${queue}.dlq`))]).toEqual([]);
  });
});

describe('a pre-request hook', () => {
  const hooked = (operator: any) => (app: any) =>
    app.registerPreRequestHook((_: unknown, next: any) => next().pipe(operator));

  it.each([
    ['handler', [], 'the real reason'],
    ['guard', [UseGuards({ canActivate: () => fail('no token') })], 'no token'],
  ])("does not make an event a success by swallowing its %s's exception", async (_, decorators, expected) => {
    const { controller, reason } = setUp();
    await startApp(options(), { controllers: [controller(...decorators)] }, hooked(catchError(() => EMPTY)));

    expect(await reason()).toBe(expected);
  });

  it('may run the handler again, and then only the last run counts', async () => {
    const queue = newQueue();
    const handle = jest.fn().mockImplementationOnce(() => fail());
    const { app } = await startApp(options(), { controllers: [onEvent(queue, handle)] }, hooked(retry(1)));
    await sendRaw(broker.url, queue, '{}');
    await eventually(() => expect(handle).toHaveBeenCalledTimes(2));
    await app.close();

    expect([...(await leftIn(broker.url, queue)), ...(await leftIn(broker.url, `${queue}.dlq`))]).toEqual([]);
  });

  it('does not see a success before the transaction is committed', async () => {
    const queue = newQueue();
    const complete = jest.fn();
    const emit = (_: unknown, context: StompContext) => context.emit(broker.forbidden(), {});
    const controllers = [onEvent(queue, emit, {}, StompTransactional())];
    await startApp(options(), { controllers }, hooked(tap({ complete })));
    await sendRaw(broker.url, queue, '{}');
    await firstIn(broker.url, `${queue}.dlq`);

    expect(complete).not.toHaveBeenCalled();
  });
});

it('leaves nothing on a controller that would hide the filter of a later application', async () => {
  const { filter, controller, reason } = setUp();
  const controllers = [controller()];
  await (await startApp(options(), { controllers })).app.close();

  @Module({ controllers })
  class PlainModule {}
  const app = await NestFactory.createMicroservice(PlainModule, { strategy: new ServerStomp(options()) });
  afterTest(() => app.close());
  await app.useGlobalFilters(filter).listen();

  expect(await reason()).toBe('masked');
});
