import { expect, it } from '@jest/globals';
import { runCommand as stompDlq } from '../../../lib/dead-letters/command/run.js';
import { runCommand as stompClient } from '../../../lib/stomp-client/run.js';
import { APP, declareQueues, unique, useBroker, withLogin } from '../../support/index.js';
import { jsonLines, startCommand } from '../../support/run-command.js';

const broker = useBroker();

it('emits, lists and replays with an account that may only use declared queues', async () => {
  const origin = `/queue/${unique('orders')}`;
  const queue = `${origin}.dlq`;
  await declareQueues(broker, origin, queue);
  const env = { STOMP_URL: withLogin(broker.url, APP) };
  const run = (command: typeof stompDlq, ...args: string[]) => startCommand(command, args, { env }).result;

  for (const from of [origin, `${origin}.missing`]) {
    const header = `x-original-destination=${from}`;
    expect(await run(stompClient, 'emit', queue, from, '--header', header)).toMatchObject({ code: 0 });
  }
  expect(await run(stompDlq, 'replay', queue)).toMatchObject({ code: 3 });

  const bodiesIn = async (name: string) =>
    jsonLines((await run(stompDlq, 'list', name, '--json', '--body')).stdout).map(({ body }) => body);
  expect([await bodiesIn(origin), await bodiesIn(queue)]).toEqual([[origin], [`${origin}.missing`]]);
});
