import { describe, expect, it } from '@jest/globals';
import {
  connect,
  newQueue,
  nextEvent,
  proxyTo,
  record,
} from '../../integration/engine/connections-and-brokers.js';
import { eventually, useBroker } from '../../support/index.js';

const broker = useBroker();

describe('heart-beats', () => {
  it('keep an idle session, and end one whose network has stalled', async () => {
    const proxy = await proxyTo(broker.url);
    const connection = await connect({ url: proxy.url, heartbeat: { outgoing: 1000, incoming: 1000 } });
    const losses = record(connection, 'disconnect');
    const subscription = await connection.subscribe(newQueue());
    await eventually(() => expect(connection.info?.heartbeat.sent).toBeGreaterThan(5));
    expect(connection.info?.heartbeat.received).toBeGreaterThan(0);
    expect(losses).toEqual([]);

    proxy.stall();
    expect((await nextEvent(connection, 'disconnect')).message).toContain('No data or heart-beat');
    proxy.resume();
    await nextEvent(connection, 'reconnect');
    await connection.send(newQueue());
    expect(subscription.active).toBe(true);
  });
});
