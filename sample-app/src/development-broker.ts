import { StompBroker } from 'nestjs-stomp-transport/broker';

/** Starts the embedded broker, unless `STOMP_URL` names a real one. */
export async function startDevelopmentBroker(): Promise<StompBroker | undefined> {
  if (process.env.STOMP_URL) return undefined;
  const broker = await StompBroker.start({ port: 0 });
  process.env.STOMP_URL = broker.url;
  return broker;
}
