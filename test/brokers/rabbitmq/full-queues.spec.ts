import { describe, expect, it } from '@jest/globals';
import { connect, failure, numbers, record } from '../../integration/engine/connections-and-brokers.js';
import { unique, useBroker } from '../../support/index.js';
import { Operator } from './operator.js';

const broker = useBroker();
const NAMES_THE_CAUSE = { code: 'STOMP_CONNECTION_LOST', message: expect.stringContaining('reject-publish') };

/** A queue with room for one message, which is taken, and an ordinary queue. */
async function fullQueue(prefix: string) {
  const operator = await Operator.connect(broker);
  const name = await operator.declare({ 'x-max-length': 1, 'x-overflow': 'reject-publish' });
  const [filler, other] = [await connect({ url: broker.url }), await operator.declare({}, unique())];
  await filler.send(prefix + name, 'filling');
  return { operator, name, filler, full: prefix + name, other };
}

describe.each(['/queue/', '/amq/queue/'])('a full reject-publish queue, addressed by %s,', (prefix) => {
  async function sendAmongOthers(
    connection: Awaited<ReturnType<typeof connect>>,
    full: string,
    other: string,
  ) {
    const sendAll = (texts: string[]) => texts.map((text) => connection.send(prefix + other, text));
    const before = sendAll(numbers(10));
    const refusal = failure(connection.send(full, 'too many'));
    await Promise.all([...before, ...sendAll(numbers(20).slice(10))]);
    return refusal;
  }

  it('fails its own send with that cause, and repeats none of the others', async () => {
    const { operator, full, other } = await fullQueue(prefix);
    expect(await sendAmongOthers(await connect({ url: broker.url }), full, other)).toMatchObject(
      NAMES_THE_CAUSE,
    );
    expect(await operator.take(other)).toEqual(numbers(20));
  });

  it('repeats the others once at most when it fills up in use, and after that not at all', async () => {
    const { operator, name, filler, full, other } = await fullQueue(prefix);
    await filler.send(prefix + other, 'known');
    expect(await sendAmongOthers(filler, full, other)).toMatchObject(NAMES_THE_CAUSE);
    const arrived = await operator.take(other);
    for (const text of numbers(20)) expect([1, 2]).toContain(arrived.filter((each) => each === text).length);

    await operator.take(name);
    await filler.send(full, 'there is room again');
    const losses = record(filler, 'disconnect');
    expect(await sendAmongOthers(filler, full, other)).toMatchObject(NAMES_THE_CAUSE);
    expect(await operator.take(other)).toEqual(numbers(20));
    expect(losses).toHaveLength(1);
  });
});
