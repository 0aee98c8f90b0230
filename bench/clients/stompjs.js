import { Client } from '@stomp/stompjs';
import { TCPWrapper } from '@stomp/tcp-wrapper';

export async function connect(url) {
  const { hostname, port, username: login, password: passcode } = new URL(url);
  const client = new Client({
    connectHeaders: { host: '/', login, passcode },
    webSocketFactory() {
      const wrapper = new TCPWrapper(hostname, Number(port));
      wrapper.socket.setNoDelay(true);
      return wrapper;
    },
  });
  await new Promise((resolve) => {
    client.onConnect = resolve;
    client.activate();
  });

  let receipts = 0;
  return {
    send: (destination, body) =>
      new Promise((resolve) => {
        const receipt = `r${++receipts}`;
        client.watchForReceipt(receipt, resolve);
        const headers = { receipt, persistent: 'true', 'content-type': 'application/json' };
        client.publish({ destination, body, headers });
      }),
    consume(destination, prefetch, handle) {
      const onMessage = (message) => {
        handle(JSON.parse(message.body));
        message.ack();
      };
      client.subscribe(destination, onMessage, {
        ack: 'client-individual',
        'activemq.prefetchSize': `${prefetch}`,
      });
    },
  };
}
