import { expect, it } from '@jest/globals';
import { unique, useBroker } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import { ask, onRequest } from './recording-handlers.js';

const broker = useBroker();

it('object patterns with awkward values each get a queue of their own', async () => {
  const run = unique('pattern');
  const values = [1, '1', 'a,b', 'a/b', 'a%2Fb', 'a.*', 'a.>', 'a?b=c', ' é ', { a: true }, 'x'.repeat(300)];
  const controllers = values.map((value, index) => onRequest({ run, value }, () => index));
  const { client } = await startApp({ url: broker.url }, { controllers });

  for (const [index, value] of values.entries()) expect(await ask(client, { value, run }, {})).toBe(index);
});
