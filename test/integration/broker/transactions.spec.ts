import { describe, expect, it } from '@jest/globals';
import { eventually } from '../../support/index.js';
import { bodies, expectRefusal, QUEUE, send, settle, startBroker, subscribe } from './raw-sessions.js';

const OUTPUT = '/queue/output';
const T = { transaction: 't' };

/** A consumer that has written its output and its ACK in an open transaction. */
async function midway() {
  const { broker, connect } = await startBroker();
  const peer = await subscribe(await connect(), QUEUE, { ack: 'client-individual' });
  await send(peer, QUEUE, 'input');
  const input = await peer.next('MESSAGE');
  await peer.request('BEGIN', T);
  await send(peer, OUTPUT, ['1', '2'], T);
  await settle(peer, 'ACK', input, T);
  const state = () => {
    const { depth, unacknowledged } = broker.queue(QUEUE);
    return { waiting: depth, unacknowledged, output: broker.queue(OUTPUT).depth };
  };
  return { connect, peer, input, state };
}

describe('a transaction', () => {
  it('is receipted frame by frame, and takes effect at COMMIT', async () => {
    const { connect, peer, state } = await midway();
    expect(state()).toEqual({ waiting: 0, unacknowledged: 1, output: 0 });
    await peer.request('COMMIT', T);
    expect(state()).toEqual({ waiting: 0, unacknowledged: 0, output: 2 });
    expect(await bodies(await subscribe(await connect(), OUTPUT))).toEqual(['1', '2']);
  });

  it('leaves its message unacknowledged at ABORT, and does not redeliver it', async () => {
    const { peer, input, state } = await midway();
    await peer.request('ABORT', T);
    expect(state()).toEqual({ waiting: 0, unacknowledged: 1, output: 0 });
    expect(await bodies(peer)).toEqual(['input']);
    await settle(peer, 'ACK', input);
    expect(state().unacknowledged).toBe(0);
  });

  it('is aborted when the socket is lost', async () => {
    const { peer, state } = await midway();
    peer.drop();
    await eventually(() => expect(state()).toEqual({ waiting: 1, unacknowledged: 0, output: 0 }));
  });

  it('is refused at a bad SEND, not at COMMIT', async () => {
    const { peer, state } = await midway();
    peer.send('SEND', { destination: 'nowhere', receipt: 'bad', ...T });
    peer.send('COMMIT', { receipt: 'commit', ...T });
    expect((await expectRefusal(peer, /nowhere/)).headers['receipt-id']).toBe('bad');
    expect(state()).toEqual({ waiting: 1, unacknowledged: 0, output: 0 });
  });

  it('commits nothing once its message has gone back to the queue', async () => {
    const { peer, state } = await midway();
    await peer.request('UNSUBSCRIBE', { id: 's' });
    await expect(peer.request('COMMIT', T)).rejects.toThrow(/was aborted/);
    expect(state()).toEqual({ waiting: 1, unacknowledged: 0, output: 0 });
  });

  it('refuses to settle one message twice', async () => {
    const { peer, input } = await midway();
    await expect(settle(peer, 'NACK', input, T)).rejects.toThrow(/already settles/);
  });

  it('holds a NACK back until COMMIT', async () => {
    const { peer, input } = await midway();
    await peer.request('ABORT', T);
    await peer.request('BEGIN', T);
    await settle(peer, 'NACK', input, T);
    expect(await bodies(peer)).toEqual(['input']);
    await peer.request('COMMIT', T);
    expect(await bodies(peer)).toEqual(['input', 'input']);
  });

  it('is independent of others on its connection, and of the same id on another', async () => {
    const { connect, peer, state } = await midway();
    await peer.request('BEGIN', { transaction: 'u' });
    await send(peer, OUTPUT, '3', { transaction: 'u' });
    await peer.request('COMMIT', { transaction: 'u' });
    await expect((await connect()).request('COMMIT', T)).rejects.toThrow(/is not open/);
    expect(state()).toEqual({ waiting: 0, unacknowledged: 1, output: 1 });
  });
});
