import 'reflect-metadata';
import { Controller, type Type } from '@nestjs/common';
import { Ctx, EventPattern, MessagePattern, Payload } from '@nestjs/microservices';
import { lastValueFrom } from 'rxjs';
import type { ClientStomp, StompContext, StompHandlerOptions } from '../../../lib/index.js';
import { Inbox } from '../../support/inbox.js';
import { RawPeer, type Headers } from '../../support/index.js';

type Work = (data: any, context: StompContext) => unknown;

export interface Run {
  readonly data: any;
  readonly context: StompContext;
  /** By the wall clock, which is the one that brokers schedule by. */
  readonly at: number;
}

/** A controller with one handler, and the runs of that handler. */
export type Probe = Type & { readonly runs: readonly Run[]; next(): Promise<Run>; seen(): any[] };

export function onEvent(pattern: unknown, extras: StompHandlerOptions = {}, work?: Work): Probe {
  return probe(EventPattern(pattern as string, extras) as MethodDecorator, work);
}

export function onRequest(pattern: unknown, work: Work, extras: StompHandlerOptions = {}): Probe {
  return probe(MessagePattern(pattern as string, extras) as MethodDecorator, work);
}

function probe(bind: MethodDecorator, work: Work | undefined): Probe {
  const inbox = new Inbox<Run>(({ data }) => JSON.stringify(data));

  @Controller()
  class ProbeController {
    static readonly runs = inbox.all;
    static next = () => inbox.take('a run of the handler');
    static seen = () => inbox.all.map(({ data }) => data);

    @bind
    handle(@Payload() data: unknown, @Ctx() context: unknown) {
      inbox.put({ data, context: context as StompContext, at: Date.now() });
      return work?.(data, context as StompContext);
    }
  }
  return ProbeController;
}

export function fail(): never {
  throw new Error('Out of stock.');
}

export function failOnce(_data: unknown, context: StompContext): void {
  if (context.getAttempt() === 1) fail();
}

export function emit(client: ClientStomp, pattern: unknown, data: unknown): Promise<void> {
  return lastValueFrom(client.emit(pattern, data));
}

export function ask<Result = any>(client: ClientStomp, pattern: unknown, data: unknown): Promise<Result> {
  return lastValueFrom(client.send<Result>(pattern, data));
}

/** A raw subscriber: `next('MESSAGE')` gives what arrives. */
export async function watch(url: string, destination: string, headers: Headers = {}): Promise<RawPeer> {
  const peer = await RawPeer.connect(url);
  await peer.request('SUBSCRIBE', { id: 'watch', destination, ...headers });
  return peer;
}
