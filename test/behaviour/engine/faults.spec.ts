import { describe, expect, it } from '@jest/globals';
import type { StompMessage } from '../../../lib/engine/index.js';
import {
  connect,
  INDIVIDUAL,
  newQueue,
  numbers,
  proxyTo,
  record,
} from '../../integration/engine/connections-and-brokers.js';
import { eventually, LONG_PATIENCE, useBroker } from '../../support/index.js';

const broker = useBroker();

describe('a pipeline whose connection is cut again and again', () => {
  it('turns every confirmed input into an output', async () => {
    const [input, output] = [newQueue(), newQueue()];
    const outputs = new Set<string>();
    await (await connect({ url: broker.url })).subscribe(output, (message) => outputs.add(message.text()));

    const proxy = await proxyTo(broker.url);
    let frames = 0;
    let cuts = 0;
    const connection = await connect({
      url: proxy.url,
      reconnect: { maxDelay: 10 },
      // At ever longer intervals, so that the cuts fall on all kinds of frame, and the work still ends.
      trace() {
        if (++frames < 20 + cuts * 13) return;
        [frames, cuts] = [0, cuts + 1];
        proxy.cut();
      },
    });
    const errors = record(connection, 'error');
    await connection.subscribe(input, { ...INDIVIDUAL, prefetch: 5 }, async (message: StompMessage) => {
      const transaction = connection.begin();
      transaction.send(output, message.text());
      transaction.ack(message);
      await transaction.commit();
    });

    const waiting = numbers(200);
    const produce = async () => {
      for (let text; (text = waiting.shift());) await connection.send(input, text);
    };
    await Promise.all([produce(), produce(), produce()]);
    await eventually(() => expect(outputs).toEqual(new Set(numbers(200))), LONG_PATIENCE);
    expect(cuts).toBeGreaterThan(5);
    for (const { cause } of errors) expect(cause).toMatchObject({ code: 'STOMP_CONNECTION_LOST' });
  });
});
