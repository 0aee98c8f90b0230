// The operations that the Nest transport is built on.
import { expect, it } from '@jest/globals';
import type { StompConnection, StompMessage } from '../../../lib/engine/index.js';
import { toOutgoing } from '../../../lib/engine/messages/outgoing.js';
import { SendAtomically, SendRequest } from '../../../lib/engine/sending/operations.js';
import {
  contents,
  failure,
  newQueue,
  next,
  nextEvent,
  numbers,
  texts,
} from '../../integration/engine/connections-and-brokers.js';
import { eventually } from '../../support/index.js';
import { describeEachWay } from './ways.js';

const outgoing = (destination: string, body = '') => toOutgoing(destination, body, {}, Infinity);

function requester(connection: StompConnection) {
  const replies: StompMessage[] = [];
  const listener = { onMessage: (reply: StompMessage) => replies.push(reply), onSkipped: () => undefined };
  const request = (queue: string, body: string) =>
    connection.confirmed((done) =>
      connection.submit(new SendRequest(outgoing(queue, body), true, listener, done)),
    );
  return { replies, request };
}

describeEachWay('requests and batches', ({ broker, refusal, connect, connectByProxy }) => {
  it('gets its replies, on a fresh reply queue after a reconnect', async () => {
    const [responder, { connection, proxy }] = [await connect(), await connectByProxy()];
    const { replies, request } = requester(connection);
    const requests = await responder.subscribe(newQueue());
    const addresses: string[] = [];
    async function exchange(body: string): Promise<void> {
      await request(requests.destination, body);
      addresses.push((await next(requests)).headers['reply-to']!);
      await responder.send(addresses.at(-1)!, body, { persistent: false });
      await eventually(() => expect(texts(replies)).toContain(body));
    }

    await exchange('first');
    await exchange('second');
    proxy.cut();
    await nextEvent(connection, 'reconnect');
    await exchange('third');
    expect(addresses.map((address) => address === addresses[0])).toEqual([true, true, false]);
    expect(responder.dialect?.isTemporary(addresses[0]!)).toBe(true);
  });

  it('fails only the refused batch among several', async () => {
    const connection = await connect();
    const queue = newQueue();
    const batch = (destination: string, body: string) =>
      connection.confirmed((done) =>
        connection.submit(new SendAtomically([outgoing(destination, body)], undefined, done)),
      );
    const first = batch(queue, '0');
    const rejection = failure(batch(broker.forbidden(), ''));
    await Promise.all([first, batch(queue, '1'), batch(queue, '2')]);
    expect(await rejection).toMatchObject(refusal);
    expect((await contents(connection, queue)).sort()).toEqual(numbers(3));
  });
});
