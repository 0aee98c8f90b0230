import { describe, expect, it, jest } from '@jest/globals';
import { Emitter } from '../../../lib/common/emitter.js';

const create = () => new Emitter<{ tick: (count: number) => void }>();

describe('Emitter', () => {
  it('calls an on-listener each time, and a once-listener once', () => {
    const [always, first] = [jest.fn(), jest.fn()];
    const emitter = create().on('tick', always).once('tick', first);
    emitter.emit('tick', 1);
    emitter.emit('tick', 2);
    expect(always.mock.calls).toEqual([[1], [2]]);
    expect(first.mock.calls).toEqual([[1]]);
  });

  it.each(['on', 'once'] as const)('removes a listener given to %s, and tells that none listened', (add) => {
    const listener = jest.fn();
    expect(create()[add]('tick', listener).off('tick', listener).emit('tick', 1)).toBe(false);
    expect(listener).not.toHaveBeenCalled();
  });

  it('does not call a listener for the event during which it was added', () => {
    const late = jest.fn();
    const emitter = create();
    emitter.on('tick', () => emitter.on('tick', late)).emit('tick', 1);
    expect(late).not.toHaveBeenCalled();
  });

  it('turns a throw into a warning, and calls the other listeners', () => {
    const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
    const next = jest.fn();
    const broken = () => {
      throw new Error('broken');
    };
    create().on('tick', broken).on('tick', next).emit('tick', 1);
    expect(next).toHaveBeenCalledWith(1);
    expect(warn.mock.calls).toEqual([['A listener for "tick" threw: broken', 'StompWarning']]);
    warn.mockRestore();
  });
});
