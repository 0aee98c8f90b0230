import { inspect } from 'node:util';
import { describe, expect, it } from '@jest/globals';
import type { StompFrame } from '../../../lib/engine/index.js';
import { freePort, ScriptedPeer } from '../../support/index.js';
import { connect, deliver, failure, next, scripted } from './connections-and-brokers.js';

const passcode = 'hunter2:secret';
const shown = (value: unknown) => inspect(value, { depth: null, showHidden: true });

describe('the passcode', () => {
  it('is hidden from the trace, which sees every frame', async () => {
    const traced: [string, StompFrame][] = [];
    const { connection, session } = await scripted({}, { passcode, trace: (...entry) => traced.push(entry) });
    await connection.send('/queue/a');
    expect(traced.map(([direction, { command }]) => `${direction} ${command}`)).toEqual([
      'out CONNECT',
      'in CONNECTED',
      'out SEND',
      'in RECEIPT',
    ]);
    expect(shown(traced)).not.toContain('hunter2');
    expect(session.frames[0]?.headers.passcode).toBe(passcode);
  });

  it('is hidden where the broker quotes it', async () => {
    const { url } = await ScriptedPeer.start({
      onFrame({ headers }, session) {
        session.send(
          'ERROR',
          { message: `Bad: ${headers.passcode}` },
          `CONNECT\npasscode:${headers.passcode}`,
        );
        return true;
      },
    });
    const traced: unknown[] = [];
    const error = await failure(
      connect({ url, passcode, trace: (_, { headers, body }) => traced.push(headers, body.toString()) }),
    );
    expect(error.brokerMessage).toContain('Bad: ***');
    expect(shown([error, traced])).not.toContain('hunter2');
  });

  it.each(['\\c', '\\n', '%3d'])('is hidden after the escape %s, also if it is short', async (escape) => {
    const { url } = await ScriptedPeer.start({
      onFrame({ headers }, session) {
        session.write(`ERROR\nmessage:Refused passcode${escape}${headers.passcode}\n\n\0`);
        return true;
      },
    });
    const error = await failure(connect({ url, passcode: 'hunter2' }));
    expect(error.code).toBe('STOMP_LOGIN_REFUSED');
    expect(shown(error)).not.toContain('hunter2');
  });

  it.each([
    ['"hunter2"', 'The passcode is in quotes'],
    ['hunter2 ', 'The passcode starts or ends with a space'],
    ['undefined', 'a variable that is not set'],
  ])('%j is named as the likely cause of a refused login, and is not shown', async (passcode, hint) => {
    const { url } = await ScriptedPeer.start({
      onFrame: (_, session) => (session.send('ERROR', { message: 'Access refused' }), true),
    });
    const { message } = await failure(connect({ url, login: 'me', passcode }));
    expect(message).toContain(hint);
    expect(message).not.toContain(passcode);
  });

  it.each([
    'stomp://me:SECRET@HOST',
    'ws://me:SECRET@HOST/ws',
    'amqp://me:SECRET@HOST',
    'stomp://me:a/SECRET@HOST',
    'stomp://me:%SECRET@HOST',
    'me:SECRET@HOST',
    'failover:(stomp://me:SECRET@HOST',
  ])('is in no error about %s', async (form) => {
    const url = form.replace('SECRET', passcode).replace('HOST', `127.0.0.1:${await freePort()}`);
    expect(shown(await failure(connect({ url, reconnect: false })))).not.toContain('hunter2');
  });

  it('is in nothing that a user might log', async () => {
    const { connection, session } = await scripted({}, { passcode });
    const subscription = await connection.subscribe('/queue/a');
    deliver(session, subscription, '1');
    const objects = [connection, connection.info, subscription, await next(subscription), connection.begin()];
    expect(shown(objects)).not.toContain('hunter2');
  });
});
