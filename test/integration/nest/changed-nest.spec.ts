// A later Nest may lack a private part that the transport relies on. The start must then fail, and say so.
import 'reflect-metadata';
import { describe, expect, it } from '@jest/globals';
import { RpcContextCreator } from '@nestjs/microservices/context/rpc-context-creator.js';
import { RpcExceptionsHandler } from '@nestjs/microservices/exceptions/rpc-exceptions-handler.js';
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { EMPTY } from 'rxjs';
import { ServerStomp } from '../../../lib/index.js';
import { placeModule } from '../../../lib/nest/nest-internals.js';
import { newQueue, onEvent, serve } from '../../behaviour/nest/apps-and-clients.js';
import { afterTest, useBroker } from '../../support/index.js';

const changed = (part: string) =>
  expect.objectContaining({
    code: 'STOMP_UNSUPPORTED',
    message: expect.stringMatching(`This version of Nest has no ${part}.*Upgrade nestjs-stomp-transport`),
  });

it.each<[string, string, any]>([
  ['RpcExceptionsHandler', 'handle', RpcExceptionsHandler.prototype],
  ['RpcContextCreator', 'getParamValue', RpcContextCreator.prototype],
  ['RpcContextCreator', 'create', RpcContextCreator.prototype],
])('without %s.%s(), no server is made', (type, method, prototype) => {
  const original = prototype[method];
  afterTest(() => (prototype[method] = original));
  prototype[method] = undefined;

  expect(() => new ServerStomp()).toThrow(changed(`${type}.${method}`));
});

it('without the distance of a module, its hooks are not left to run in any order', () => {
  class Lifecycle {}
  const modules = new Map([['token', { metatype: Lifecycle }]]);

  expect(() => placeModule(modules as any, Lifecycle, 'last')).toThrow(changed('Module.distance'));
});

describe('listen() fails, and takes no message, if the wrappers are not in effect:', () => {
  const broker = useBroker();
  const start = () =>
    serve(
      broker.url,
      onEvent(newQueue(), () => undefined),
    );
  const replace = (prototype: any, method: string, replacement: unknown) => {
    new ServerStomp();
    const wrapper = prototype[method];
    afterTest(() => (prototype[method] = wrapper));
    prototype[method] = replacement;
  };

  it('another library has replaced the method that sees exceptions', async () => {
    replace(RpcExceptionsHandler.prototype, 'handle', () => EMPTY);

    await expect(start()).rejects.toThrow('RpcExceptionsHandler.handle() is not in effect');
  });

  it('Nest makes its handlers in another way', async () => {
    replace(RpcContextCreator.prototype, 'create', () => () => undefined);

    await expect(start()).rejects.toThrow('RpcContextCreator.create() is not in effect');
  });

  it.each(['singleton', 'request-scoped'])(
    'a second copy of @nestjs/microservices has made a %s handler',
    async (scope) => {
      const { stdout } = await promisify(execFile)(process.execPath, [
        'test/integration/nest/second-copy.js',
        broker.url,
        scope,
      ]);

      expect(stdout).toMatch(
        /^STOMP_UNSUPPORTED .*another copy of @nestjs\/microservices.*listeners-controller\.js.*npm dedupe/,
      );
    },
  );
});
