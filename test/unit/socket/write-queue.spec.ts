import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, it, jest } from '@jest/globals';
import { WriteQueue } from '../../../lib/socket/write-queue.js';
import { FakeStream } from './fake-stream.js';

const LARGE = 'x'.repeat(2 * 1024 * 1024);

function create(frameByFrame = false) {
  const stream = new FakeStream();
  const onDrain = jest.fn();
  return { stream, onDrain, queue: new WriteQueue(stream, frameByFrame, onDrain) };
}

describe('WriteQueue', () => {
  it('joins the text and binary frames of one tick into one write, in order', async () => {
    const { stream, queue } = create();
    queue.pushFrame('A\n\n', 'a');
    queue.pushFrame('B\n\n', Buffer.from('b'));
    queue.pushText('\n');
    queue.pushFrame('C\n\n', Buffer.from('c'));
    await nextTurn();
    expect([stream.writes.length, stream.written]).toEqual([1, 'A\n\na\0B\n\nb\0\nC\n\nc\0']);
  });

  it('keeps each frame whole and apart for a WebSocket', async () => {
    const { stream, queue } = create(true);
    queue.pushFrame('A\n\n', 'a');
    queue.pushFrame('B\n\n', Buffer.from('b'));
    await nextTurn();
    expect(stream.writes.flat()).toEqual(['A\n\na\0', Buffer.from('B\n\nb\0')]);
  });

  it('is congested until the peer has caught up', async () => {
    const { stream, queue, onDrain } = create();
    stream.stall();
    queue.pushText(LARGE);
    expect(queue.congested).toBe(true);
    await nextTurn();
    expect([queue.congested, onDrain.mock.calls.length]).toEqual([true, 0]);

    stream.flow();
    await nextTurn();
    expect([queue.congested, onDrain.mock.calls.length]).toEqual([false, 1]);
  });

  it('reports the end of congestion when the stream takes everything at once', async () => {
    const { queue, onDrain } = create();
    queue.pushText(LARGE);
    await nextTurn();
    expect(queue.congested).toBe(false);
    expect(onDrain).toHaveBeenCalled();
  });

  it('writes nothing to a stream that has ended', async () => {
    const { stream, queue } = create();
    queue.pushText('late');
    stream.end();
    await nextTurn();
    expect([stream.written, stream.errored]).toEqual(['', null]);
  });
});
