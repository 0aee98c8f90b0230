import { expect, it } from '@jest/globals';
import { CrashJournal } from '../../../lib/nest/delivery/crashes/crash-journal.js';
import { JournalReader } from '../../../lib/nest/delivery/crashes/journal-reader.js';
import { afterTest, ScriptedPeer } from '../../support/index.js';

const QUEUE = '/queue/orders.crashes';

/** Answers as a broker does for an empty journal, or not at all, as RabbitMQ does while the journal's node is down. */
async function journalOnPeer() {
  const state = { isDown: true, subscriptions: 0, written: [] as object[], errors: [] as unknown[] };
  let subscription = '';
  let sent = 0;
  const peer = await ScriptedPeer.start({
    onFrame({ command, headers, text }, session) {
      if (command === 'SUBSCRIBE') {
        state.subscriptions++;
        subscription = headers.id!;
        return state.isDown;
      }
      const id = String(++sent);
      if (command === 'SEND') session.send('MESSAGE', { subscription, 'message-id': id, ack: id }, text);
      return false;
    },
  });
  const reader = new JournalReader({ url: peer.url }, () => undefined, 1000);
  afterTest(() => reader.close());
  const write = async (record: object) => void state.written.push(record);
  return { state, journal: new CrashJournal(QUEUE, reader, write, (error) => state.errors.push(error)) };
}

it('lets a message run unrecorded after one wait for a journal that does not answer', async () => {
  const { state, journal } = await journalOnPeer();

  expect(await journal.crashesOf('a', performance.now())).toEqual([]);
  await journal.start('a', false);
  expect(state).toMatchObject({ subscriptions: 1, written: [], errors: [{ code: 'STOMP_TIMEOUT' }] });
});

it('records runs again once the journal answers', async () => {
  const { state, journal } = await journalOnPeer();
  await journal.crashesOf('a', performance.now());
  state.isDown = false;

  await journal.crashesOf('b', performance.now());
  await journal.start('b', false);
  expect(state.written).toMatchObject([{ message: 'b' }]);
});
