// Uses of released types that the frozen programs do not make. They only have to compile.
import { StompContext, type ServerStomp } from 'nestjs-stomp-transport';
import type { StompTestKit } from 'nestjs-stomp-transport/testing';

export function instrument(server: ServerStomp): void {
  server.setOnProcessingStartHook((_transport, _context, done: () => Promise<void>) => done());
}

/** TypeScript reads the parameters of the last overload. */
export const hybrid: Parameters<typeof StompTestKit.start>[1] = { hybrid: true };

interface Order {
  id: number;
}

/** The payloads of these methods were `unknown`, which a subclass or a test double may narrow. */
export class OrderContext extends StompContext {
  override emit(pattern: string, order: Order): Promise<void> {
    return super.emit(pattern, order);
  }
}
const emitted: [string, Order][] = [];
export const kitDouble: Pick<StompTestKit, 'emit' | 'send'> = {
  emit: (pattern: string, order: Order) => Promise.resolve(void emitted.push([pattern, order])),
  send: <Result>(_pattern: string, order: Order) => Promise.resolve(order as Result),
};
