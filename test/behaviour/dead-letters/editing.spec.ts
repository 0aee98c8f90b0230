import { gzipSync } from 'node:zlib';
import { describe, expect, it } from '@jest/globals';
import { replayDeadLetters, type StompDeadLetter } from '../../../lib/dead-letters/index.js';
import { useBroker } from '../../support/index.js';
import { tempFile } from '../../support/temp-file.js';
import { messageIds, run, setUp } from './dead-letter-queue.js';

const broker = useBroker();
const dlq = (...args: string[]) =>
  run([...args, '--idle-timeout', '300'], { env: { STOMP_URL: broker.url } });

describe('replay --body-file', () => {
  it('replaces the body of one dead letter, which keeps its id and is marked as edited', async () => {
    const { queue, origin, bury, take } = await setUp(broker);
    await bury(
      { id: 'a' },
      { id: 'b', body: gzipSync('{'), headers: { 'content-encoding': 'gzip', tenant: 'acme' } },
    );

    const file = tempFile(Buffer.from('\uFEFF{"item":"bücher"}\r\n', 'utf16le'));
    expect(await dlq('replay', queue, '--id', 'b', '--body-file', file)).toMatchObject({ code: 0 });
    const replayed = await take(origin);
    expect(replayed.map((message) => message.json())).toEqual([{ item: 'bücher' }]);
    expect(replayed[0]!.headers).toMatchObject({
      'x-message-id': 'b',
      tenant: 'acme',
      'x-edited-at': expect.any(String),
    });
    expect(messageIds(await take(queue))).toEqual(['a']);
  });

  it('changes nothing if the file is missing or broken, or if the id is not that of exactly one', async () => {
    const { queue, origin, bury, take } = await setUp(broker);
    await bury({ id: 'a' }, { id: 'twice' }, { id: 'twice' });

    for (const [id, file, problem] of [
      ['a', 'missing.json', 'cannot be read'],
      ['a', tempFile('{\n"id": 7,\n}\n'), 'not valid JSON, at line 3'],
      ['twice', tempFile('{}'), '2 have that id'],
    ] as const) {
      const result = await dlq('replay', queue, '--id', id, '--body-file', file);
      expect(result).toMatchObject({ code: 2, stderr: expect.stringContaining(problem) });
    }
    expect([await take(origin), messageIds(await take(queue))]).toEqual([[], ['a', 'twice', 'twice']]);
  });
});

describe('transform', () => {
  it('edits many, and leaves those for which it fails', async () => {
    const { queue, origin, connection, bury, take } = await setUp(broker);
    const latin1 = { 'content-type': 'text/plain;charset=iso-8859-1' };
    await bury(
      { id: 'text', headers: latin1 },
      { id: 'bytes' },
      { id: 'same' },
      { id: 'throws' },
      { id: 'object' },
    );
    const edits: Record<string, any> = { text: 'é', bytes: Buffer.from([0xff, 1]), object: {} };
    const transform = async ({ id, body }: StompDeadLetter) => {
      body.fill(0);
      if (id === 'throws') throw new Error('No such customer.');
      return edits[id];
    };
    const errors: string[] = [];
    const onOutcome = (_: unknown, error?: Error) => error && errors.push(error.message);

    expect(await replayDeadLetters(queue, { connection, transform, onOutcome })).toMatchObject({
      removed: 3,
    });
    const [text, bytes, same] = await take(origin);
    expect([text!.text(), [...bytes!.body], same!.text()]).toEqual(['é', [0xff, 1], '{"id":7}']);
    expect([text, bytes, same].map((message) => 'x-edited-at' in message!.headers)).toEqual([
      true,
      true,
      false,
    ]);
    expect(errors).toEqual([
      expect.stringContaining('No such customer.'),
      expect.stringContaining('must return'),
    ]);
    expect((await take(queue)).map((message) => message.text())).toEqual(['{"id":7}', '{"id":7}']);
  });

  it('does not hold up an interruption by never ending', async () => {
    const { queue, connection, bury, take } = await setUp(broker);
    await bury({ id: 'a' });
    const stop = new AbortController();
    const transform = () => new Promise<never>(() => stop.abort());

    const replaying = replayDeadLetters(queue, { connection, transform, signal: stop.signal });
    await expect(replaying).rejects.toMatchObject({ code: 'STOMP_ABORTED' });
    expect(messageIds(await take(queue))).toEqual(['a']);
  });
});
