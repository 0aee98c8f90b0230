import { inspect } from 'node:util';
import { describe, expect, it } from '@jest/globals';
import { Redactor } from '../../../lib/engine/session/redaction.js';
import { eventually, ScriptedPeer } from '../../support/index.js';
import { commands, connect, failure, ignoring, nextEvent, scripted } from './connections-and-brokers.js';

const passcode = 'hunter2';
const WORDS = `Token ${passcode} has expired`;
const shown = (value: unknown) => inspect(value, { depth: null, showHidden: true });

describe('a passcode that the broker quotes after the login', () => {
  it('is in neither the events nor the errors of the sends that follow', async () => {
    const { connection, session } = await scripted({}, { passcode, reconnect: false });
    const told: unknown[] = [];
    connection.on('brokerError', (error, { headers, body }) => told.push(error, headers, body.toString()));
    connection.on('disconnect', (error) => told.push(error));
    const closing = nextEvent(connection, 'close');
    session.send('ERROR', { message: WORDS, token: passcode }, WORDS);
    await session.close();
    told.push(await closing, await failure(connection.send('/queue/a')));
    expect(shown(told)).toContain('Token *** has expired');
    expect(shown(told)).not.toContain(passcode);
  });

  it('is not in a refusal, also if it came from `credentials`', async () => {
    const { url } = await ScriptedPeer.start({
      onFrame({ command, headers }, session) {
        if (command === 'SEND') session.send('ERROR', { message: WORDS, 'receipt-id': headers.receipt });
        return command === 'SEND';
      },
    });
    const connection = await connect({ url, credentials: () => ({ login: 'me', passcode }) });
    const error = await failure(connection.send('/queue/a'));
    expect(error).toMatchObject({ code: 'STOMP_REFUSED', brokerMessage: 'Token *** has expired' });
    expect(shown(error)).not.toContain(passcode);
  });

  it.each([`${WORDS}\n`, `ERROR\n${WORDS}\n\n\0`, `ERROR\ncontent-length:${passcode}\n\n\0`])(
    'is not in the complaint about %j',
    async (bytes) => {
      const { connection, session } = await scripted({}, { passcode });
      const losing = nextEvent(connection, 'disconnect');
      session.write(bytes);
      const error = shown(await losing);
      expect([error.includes('***'), error.includes(passcode)]).toEqual([true, false]);
    },
  );

  it('is not in what CONNECTED said', async () => {
    const { connection } = await scripted({ connected: { session: `me/${passcode}` } }, { passcode });
    expect(connection.info?.session).toBe('me/***');
    expect(shown(connection.info)).not.toContain(passcode);
  });
});

it.each([
  ['escaped', 'p:a\\s', 'bad p\\ca\\\\s!', 'bad ***!'],
  ['as in a URL', 'p:a@s', 'bad p%3Aa%40s!', 'bad ***!'],
  ['cut short', 'eyJhbGciOiJIUzI1NiJ9.secret', 'bad eyJhbGciOiJIUz...', 'bad ***...'],
  ['long, within a word', 'correcthorse', 'xcorrecthorsex', 'x***x'],
  ['short, and so not within a word', 'in', 'invalid login: in', 'invalid login: ***'],
])('a passcode is hidden if it is %s', (_, passcode, words, hidden) => {
  expect(new Redactor({ passcode }).text(words)).toBe(hidden);
});

describe("a passcode that begins like the broker's own words", () => {
  it.each([
    ['RabbitMQ@2026', 'RabbitMQ/4.1.0', 'rabbitmq'],
    ['ActiveMQ@2026', 'ActiveMQ/6.1.0', 'activemq'],
    ['Artemis', 'ActiveMQ-Artemis/2.40.0', 'artemis'],
  ])('does not hide which broker it is: %s', async (passcode, server, dialect) => {
    const { connection } = await scripted({ connected: { server } }, { login: 'me', passcode });
    expect(connection.info?.dialect).toBe(dialect);
  });

  it('does not turn an error about the session into the refusal of a send', async () => {
    const { peer, connection, session } = await scripted(
      { connected: { server: 'RabbitMQ/4.1.0' }, onFrame: ignoring('SEND') },
      { passcode: 'shutdown-2026' },
    );
    const sending = connection.send('/topic/a');
    await eventually(() => expect(commands(session)).toEqual(['SEND']));
    peer.onFrame = undefined;
    session.send('ERROR', { message: 'shutdown' });
    await sending;
    expect(commands(peer.sessions[1]!)).toEqual(['SEND']);
  });
});
