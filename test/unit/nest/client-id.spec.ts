import { expect, it } from '@jest/globals';
import type { StompOptions } from '../../../lib/nest/options.js';
import { consumingOptionsOf } from '../../../lib/nest/server/client-id.js';
import { resolveTransportSettings } from '../../../lib/nest/settings.js';

const ORDERED = { eventHandlers: [{}], isSequential: true, headers: {} } as any;

it.each<[StompOptions, unknown]>([
  [{}, expect.stringMatching(/^nestjs-stomp-/)],
  [{ connectHeaders: { 'client-id': 'mine' } }, 'mine'],
  // The broker would refuse the new session for longer than each of these can wait.
  [{ reconnect: { attempts: 5 } }, undefined],
  [{ heartbeat: false }, undefined],
  [{ heartbeat: { outgoing: 300_000 } }, undefined],
  [{ connectHeaders: { 'heart-beat': '0,0' } }, undefined],
])('the client-id of an ordered server follows from the options %j', (options, id) => {
  const { connectHeaders } = consumingOptionsOf(resolveTransportSettings(options), [ORDERED]);
  expect(connectHeaders?.['client-id']).toEqual(id);
});
