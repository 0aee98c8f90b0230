import { StompConnection } from 'nestjs-stomp-transport/engine';

export async function connect(url) {
  const connection = await StompConnection.connect({ url });
  const options = { headers: { 'content-type': 'application/json' } };
  return {
    send: (destination, json) => connection.send(destination, json, options),
    consume: (destination, prefetch, handle) =>
      connection.subscribe(destination, { ack: 'client-individual', prefetch }, (message) => {
        handle(message.json());
        message.ack();
      }),
  };
}
