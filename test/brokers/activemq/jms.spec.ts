import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, it } from '@jest/globals';
import { ask, emit, onEvent, onRequest } from '../../behaviour/operations/recording-handlers.js';
import { afterTest, unique, useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';

const broker = useBroker();

const CLASS_PATH = '/usr/share/activemq/lib/*';
const SOURCE = fileURLToPath(new URL('JmsPeer.java', import.meta.url));
/** Characters of two, three and four bytes. */
const TEXT = 'café € 😀';

/** What the program has printed, by the first word of each line. */
async function runJmsPeer(prefix: string): Promise<Record<string, string>> {
  const { username, password } = new URL(broker.url);
  const login = [username, password].map(decodeURIComponent);
  const args = [await broker.urlOf('openwire'), ...login, prefix];
  const running = promisify(execFile)('java', [
    '-XX:TieredStopAtLevel=1',
    '-cp',
    CLASS_PATH,
    SOURCE,
    ...args,
  ]);
  afterTest(() => running.child.kill());
  const lines = (await running).stdout.trim().split('\n');
  return Object.fromEntries(lines.map((line) => line.split(/ (.*)/, 2)));
}

const jsonIn = (line = '') => JSON.parse(/^TextMessage (.*)/.exec(line)![1]!);

// One test, because Java takes seconds to compile and start.
it('a JMS application exchanges events and requests with Nest, in both directions', async () => {
  const prefix = unique('jms');
  const events = onEvent(`${prefix}.events`);
  const controllers = [events, onRequest(`${prefix}.to-nest`, ({ item }) => ({ priced: item }))];
  const { client } = await startApp({ url: broker.url, requestTimeout: 50_000 }, { controllers });
  await emit(client, `${prefix}.json`, { item: TEXT });
  await emit(client, `${prefix}.text`, 'café €');
  await emit(client, `${prefix}.emoji`, TEXT);
  await emit(client, `${prefix}.bytes`, Buffer.from(TEXT));

  const [printed, answer] = await Promise.all([
    runJmsPeer(prefix),
    ask(client, `${prefix}.to-java`, { item: TEXT }),
  ]);

  expect(jsonIn(printed.json)).toEqual({ item: TEXT });
  expect(printed).toMatchObject({ text: 'TextMessage café €', bytes: `BytesMessage ${TEXT}` });
  // In a TextMessage, getText() would throw.
  expect(printed.emoji).toBe(`BytesMessage ${TEXT}`);
  expect((await events.next()).data).toBe(TEXT);
  expect([jsonIn(printed.reply), printed.correlated]).toEqual([{ priced: TEXT }, 'true']);
  expect(answer).toEqual({ asked: { item: TEXT } });
});
