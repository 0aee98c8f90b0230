import { promisify } from 'node:util';
import stompit from 'stompit';

export async function connect(url) {
  const { hostname: host, port, username: login, password: passcode } = new URL(url);
  const connectHeaders = { host: '/', login, passcode };
  const client = await promisify(stompit.connect)({ host, port: Number(port), connectHeaders });
  client.getTransportSocket().setNoDelay(true);

  return {
    send: (destination, json) =>
      new Promise((onReceipt) => {
        const headers = { destination, persistent: 'true', 'content-type': 'application/json' };
        client.send(headers, { onReceipt }).end(json);
      }),
    consume(destination, prefetch, handle) {
      const headers = { destination, ack: 'client-individual', 'activemq.prefetchSize': prefetch };
      client.subscribe(headers, (error, message) => {
        if (error) throw error;
        message.readString('utf-8', (error, json) => {
          if (error) throw error;
          handle(JSON.parse(json));
          client.ack(message);
        });
      });
    },
  };
}
