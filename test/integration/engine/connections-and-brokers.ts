import { StompBroker, type StompBrokerOptions } from '../../../lib/broker/index.js';
import {
  StompConnection,
  StompError,
  type StompConnectionEvents,
  type StompConnectionOptions,
  type StompMessage,
  type StompSubscription,
} from '../../../lib/engine/index.js';
import { afterTest, ScriptedPeer, unique, type Frame } from '../../support/index.js';
import type { ScriptedPeerOptions, ScriptedSession } from '../../support/scripted-peer.js';
import { PATIENCE } from '../../support/waiting.js';

type EventName = keyof StompConnectionEvents;
type FirstArgument<Name extends EventName> = Parameters<StompConnectionEvents[Name]>[0];

export const INDIVIDUAL = { ack: 'client-individual' } as const;

export const newQueue = (): string => `/queue/${unique('engine')}`;
export const numbers = (count: number): string[] => Array.from({ length: count }, (_, index) => `${index}`);
export const texts = (messages: StompMessage[]): string[] => messages.map((message) => message.text());

/** A connection that has not been opened. It is closed when the test ends. */
export function create(options: StompConnectionOptions): StompConnection {
  const connection = new StompConnection({ gracePeriod: 1000, ...options });
  afterTest(() => connection.close());
  return connection;
}

export async function connect(options: StompConnectionOptions): Promise<StompConnection> {
  const connection = create(options);
  await connection.open();
  return connection;
}

export async function startBroker(options?: StompBrokerOptions): Promise<StompBroker> {
  const broker = await StompBroker.start({ port: 0, ...options });
  afterTest(() => broker.close());
  return broker;
}

export { proxyTo } from '../../support/index.js';

/** A connection to a fake broker, and that broker's end of it. */
export async function scripted(script?: ScriptedPeerOptions, options?: StompConnectionOptions) {
  const peer = await ScriptedPeer.start(script);
  const connection = await connect({ url: peer.url, ...options });
  return { peer, connection, session: await peer.nextSession() };
}

/** A hook for a fake broker that leaves these commands unanswered. */
export function ignoring(...commands: string[]): (frame: Frame) => boolean {
  return ({ command }) => commands.includes(command);
}

/** Has a fake broker deliver a message, whose body is its id. */
export function deliver(session: ScriptedSession, to: StompSubscription, id: string, body = id): void {
  session.send('MESSAGE', { subscription: to.id, destination: to.destination, 'message-id': id }, body);
}

/** The commands that a fake broker has read since CONNECT. */
export function commands(session: ScriptedSession): string[] {
  return session.frames.slice(1).map(({ command }) => command);
}

export function next(subscription: StompSubscription): Promise<StompMessage> {
  return subscription.receive({ timeout: PATIENCE });
}

export async function take(subscription: StompSubscription, count: number): Promise<StompMessage[]> {
  const messages: StompMessage[] = [];
  while (messages.length < count) messages.push(await next(subscription));
  return messages;
}

/** Empties a queue, and gives what it held. A marker shows where that ends. */
export async function contents(connection: StompConnection, queue: string): Promise<string[]> {
  const marker = unique('marker');
  const subscription = await connection.subscribe(queue);
  await connection.send(queue, marker);
  const found: string[] = [];
  for (let text; (text = (await next(subscription)).text()) !== marker;) found.push(text);
  await subscription.unsubscribe();
  return found;
}

export function nextEvent<Name extends EventName>(connection: StompConnection, name: Name) {
  return new Promise<FirstArgument<Name>>((resolve) => connection.once(name, resolve as never));
}

/** A list that grows by the first argument of each such event. */
export function record<Name extends EventName>(connection: StompConnection, name: Name) {
  const seen: FirstArgument<Name>[] = [];
  connection.on(name, ((value: FirstArgument<Name>) => seen.push(value)) as never);
  return seen;
}

/** The `StompError` that `work` ends in. */
export async function failure(work: Promise<unknown> | (() => unknown)): Promise<StompError> {
  try {
    await (typeof work === 'function' ? work() : work);
  } catch (error) {
    if (error instanceof StompError) return error;
    throw error;
  }
  throw new Error('Expected a StompError, but it succeeded.');
}
