import { expect, it } from '@jest/globals';
import { ScriptedPeer } from '../../support/index.js';
import { connect, failure, numbers, record } from './connections-and-brokers.js';

const headersOf = (count: number) => Object.fromEntries(numbers(count).map((number) => [`h${number}`, '']));

/** A RabbitMQ that closes the socket, without a word, at a frame with more headers than this. */
async function rabbitmqTaking(most: number) {
  const commands: string[] = [];
  const { url } = await ScriptedPeer.start({
    connected: { server: 'RabbitMQ/4.2.6' },
    onFrame({ command, headers }, session) {
      commands.push(command);
      const isTooMany = Object.keys(headers).length > most;
      if (isTooMany) session.drop();
      return isTooMany;
    },
  });
  const connection = await connect({ url });
  return { connection, commands, losses: record(connection, 'disconnect') };
}

it('refuses by name what a trial has shown to be past a limit, and keeps the session', async () => {
  const { connection, commands, losses } = await rabbitmqTaking(100);
  const send = (count: number) => connection.send('/topic/a', '', { headers: headersOf(count) });
  for (const count of [150, 150, 200]) {
    expect(await failure(send(count))).toMatchObject({
      code: 'STOMP_TOO_LARGE',
      message: expect.stringContaining('RabbitMQ takes 100'),
    });
  }
  expect(commands).toEqual(['CONNECT', 'CONNECT', 'BEGIN']);
  await send(95);
  expect(losses).toEqual([]);
});

it('sends past the usual limit to a broker that takes more, after one trial', async () => {
  const { connection, commands } = await rabbitmqTaking(500);
  for (const count of [150, 150, 120]) await connection.send('/topic/a', '', { headers: headersOf(count) });
  expect(commands).toEqual(['CONNECT', 'CONNECT', 'BEGIN', 'SEND', 'SEND', 'SEND']);
});
