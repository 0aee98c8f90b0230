import 'reflect-metadata';
import { applyDecorators, Controller, type Type } from '@nestjs/common';
import { Ctx, EventPattern, MessagePattern, Payload } from '@nestjs/microservices';
import { lastValueFrom, toArray, type Observable } from 'rxjs';
import {
  ClientStomp,
  type StompContext,
  type StompHandlerOptions,
  type StompOptions,
} from '../../../lib/index.js';
import { afterTest, RawPeer, unique, type Frame, type Headers } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';

type Handle = (data: any, context: StompContext) => unknown;
type Decorator = MethodDecorator | ClassDecorator;

/** A controller with one `@EventPattern` handler. */
export function onEvent(
  pattern: any,
  handle: Handle,
  extras: StompHandlerOptions = {},
  ...more: Decorator[]
) {
  return controllerOf(applyDecorators(EventPattern(pattern, extras) as MethodDecorator, ...more), handle);
}

/** A controller with one `@MessagePattern` handler. */
export function onRequest(
  pattern: any,
  handle: Handle,
  extras: StompHandlerOptions = {},
  ...more: Decorator[]
) {
  return controllerOf(applyDecorators(MessagePattern(pattern, extras), ...more), handle);
}

function controllerOf(decorate: MethodDecorator, handle: Handle): Type {
  @Controller()
  class TestController {
    @decorate
    handle(@Payload() data: unknown, @Ctx() context: StompContext) {
      return handle(data, context);
    }
  }
  return TestController;
}

/** A listening application whose retries are quick. */
export function serve(options: string | StompOptions, ...controllers: Type[]) {
  const given = typeof options === 'string' ? { url: options } : options;
  return startApp({ retry: { delay: 1 }, ...given }, { controllers });
}

/** A client that is closed when the test ends. */
export function newClient(options: StompOptions): ClientStomp {
  const client = new ClientStomp(options);
  afterTest(() => client.close());
  return client;
}

export { proxyTo } from '../../support/index.js';

export const newQueue = () => `/queue/${unique('nest')}`;
export const range = (length: number) => Array.from({ length }, (_, index) => index);
export const last = <T>(source: Observable<T>) => lastValueFrom(source);
export const all = <T>(source: Observable<T>) => lastValueFrom(source.pipe(toArray()));

/** What a call fails with. */
export const failureOf = (source: Observable<unknown> | Promise<unknown>): Promise<any> =>
  ('then' in source ? source : all(source)).then(
    (value) => Promise.reject(new Error(`Expected a failure, but got ${JSON.stringify(value)}.`)),
    (error: unknown) => error,
  );

export function fail(message = 'boom'): never {
  throw new Error(message);
}

/** A raw peer that takes whatever comes to `destination`. */
export async function watch(url: string, destination: string): Promise<RawPeer> {
  const peer = await RawPeer.connect(url);
  await peer.request('SUBSCRIBE', { id: 'watch', destination, ack: 'auto' });
  return peer;
}

export async function firstIn(url: string, queue: string): Promise<Frame> {
  return (await watch(url, queue)).next('MESSAGE');
}

export async function sendRaw(
  url: string,
  destination: string,
  body: string | Buffer,
  headers: Headers = {},
) {
  const peer = await RawPeer.connect(url);
  await peer.request('SEND', { destination, persistent: 'true', ...headers }, body);
}

/** Empties a queue that has no consumer, and gives the bodies. A marker sent last shows where it ends. */
export async function leftIn(url: string, queue: string): Promise<string[]> {
  const marker = unique('marker');
  await sendRaw(url, queue, marker);
  const peer = await RawPeer.connect(url);
  // With `auto`, Artemis may put the last messages back when the UNSUBSCRIBE follows at once.
  await peer.request('SUBSCRIBE', { id: 'left', destination: queue, ack: 'client-individual' });
  const bodies: string[] = [];
  while (bodies.at(-1) !== marker) {
    const { headers, text } = await peer.next('MESSAGE');
    peer.send('ACK', { id: headers.ack });
    bodies.push(text);
  }
  // Artemis may close the socket before the receipt for a DISCONNECT.
  await peer.request('UNSUBSCRIBE', { id: 'left' });
  return bodies.slice(0, -1);
}
