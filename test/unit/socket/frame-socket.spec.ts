import { setImmediate as nextTurn } from 'node:timers/promises';
import { afterEach, beforeEach, describe, expect, it, jest } from '@jest/globals';
import { FrameSocket } from '../../../lib/socket/frame-socket.js';
import { FakeStream } from './fake-stream.js';

beforeEach(() => void jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate'] }));
afterEach(() => void jest.useRealTimers());

function create() {
  const stream = new FakeStream();
  const listener = { onFrame: jest.fn(), onOversized: jest.fn(), onFault: jest.fn(), onClose: jest.fn() };
  const receive = async (text: string) => {
    stream.push(text);
    await nextTurn();
  };
  return { stream, receive, ...listener, socket: new FrameSocket(stream, listener, { maxFrameSize: 100 }) };
}

describe('FrameSocket', () => {
  it('escapes only once a version is agreed, and queues nothing of a frame that it cannot write', async () => {
    const { socket, stream } = create();
    socket.write('A', { h: ':' });
    expect(() => socket.write('B', { h: '\n' })).toThrow('line break');
    socket.useVersion('1.2');
    socket.write('C', { h: ':' });
    await nextTurn();
    expect(stream.written).toBe('A\nh::\n\n\0C\nh:\\c\n\n\0');
  });

  it('reports bytes that are not STOMP once, and reads no further', async () => {
    const { receive, onFrame, onFault } = create();
    await receive('A\n\n\0?');
    await receive('B\n\n\0');
    expect(onFrame).toHaveBeenCalledTimes(1);
    expect(onFault.mock.calls).toEqual([[expect.objectContaining({ code: 'STOMP_PROTOCOL_ERROR' })]]);
  });

  it('on end() writes what is queued, ignores the rest of the read, and outwaits no peer', async () => {
    const { socket, stream, receive, onFrame, onClose } = create();
    onFrame.mockImplementation(() => {
      socket.write('BYE', {});
      socket.end();
    });
    await receive('A\n\n\0B\n\n\0');
    expect([stream.written, onFrame.mock.calls.length, stream.destroyed]).toEqual(['BYE\n\n\0', 1, false]);
    jest.advanceTimersByTime(1000);
    expect([stream.destroyed, onClose.mock.calls]).toEqual([true, [[undefined]]]);
  });

  it('counts half a heart-beat as life, and destroys the stream of a silent peer', async () => {
    const { socket, stream, receive, onClose } = create();
    socket.startHeartbeat({ outgoing: 0, incoming: 100 }, 2);
    for (const half of '\r\n\r\n') {
      jest.advanceTimersByTime(150);
      await receive(half);
    }
    expect(stream.destroyed).toBe(false);

    jest.advanceTimersByTime(300);
    await nextTurn();
    expect([stream.destroyed, jest.getTimerCount()]).toEqual([true, 0]);
    expect(onClose.mock.calls).toEqual([[expect.objectContaining({ code: 'STOMP_TIMEOUT' })]]);
  });

  it('holds frames back while paused', async () => {
    const { socket, receive, onFrame } = create();
    socket.setPaused(true);
    await receive('A\n\n\0');
    expect(onFrame).not.toHaveBeenCalled();
    socket.setPaused(false);
    await nextTurn();
    expect(onFrame).toHaveBeenCalledTimes(1);
  });
});
