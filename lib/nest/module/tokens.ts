import { Inject, type InjectionToken } from '@nestjs/common';
import { ClientStomp } from '../client/client-stomp.js';
import { ServerStomp } from '../server/server-stomp.js';

/** @internal Lets the test kit rewrite the options of every connection. */
export const OPTIONS_OVERRIDE = Symbol.for('nestjs-stomp-transport.options-override');

/** The injection token of a connection's `ClientStomp`. */
export function getStompClientToken(name?: string): InjectionToken<ClientStomp> {
  return name === undefined ? ClientStomp : `ClientStomp:${name}`;
}

/** The injection token of a connection's `ServerStomp`. */
export function getStompServerToken(name?: string): InjectionToken<ServerStomp> {
  return name === undefined ? ServerStomp : `ServerStomp:${name}`;
}

/** Injects the `ClientStomp` that `StompModule` provides for a connection. */
export function InjectStompClient(name?: string): PropertyDecorator & ParameterDecorator {
  return Inject(getStompClientToken(name));
}
