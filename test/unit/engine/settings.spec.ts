import { describe, expect, it } from '@jest/globals';
import { StompConnection } from '../../../lib/engine/index.js';
import { resolveSettings } from '../../../lib/engine/config/settings.js';

describe('the options of a connection', () => {
  it('have the documented defaults', () => {
    expect(resolveSettings({})).toMatchObject({
      endpoints: [{ label: 'stomp://localhost:61613', heartbeat: { outgoing: 10_000, incoming: 10_000 } }],
      connectTimeout: 10_000,
      startTimeout: 30_000,
      sendTimeout: 30_000,
      gracePeriod: 10_000,
      maxFrameSize: 64 * 1024 * 1024,
      reconnect: { attempts: Infinity, delay: 10, maxDelay: 30_000, multiplier: 2 },
    });
  });

  it('may be strings from the environment', () => {
    const options = { sendTimeout: '5', receipts: 'false', reconnect: 'false', heartbeat: 'false' };
    expect(resolveSettings(options as never)).toMatchObject({
      sendTimeout: 5,
      receipts: false,
      reconnect: { attempts: 0 },
      endpoints: [{ heartbeat: { outgoing: 0, incoming: 0 } }],
    });
  });

  it.each<[object, object]>([
    [
      { receipts: 'True', contentLength: ' FALSE\r' },
      { receipts: true, contentLength: false },
    ],
    [
      { dialect: 'Artemis ', connectCommand: 'stomp' },
      { dialect: { name: 'artemis' }, connectCommand: 'STOMP' },
    ],
    [
      { startTimeout: 'infinity', sendTimeout: ' 3e4 ' },
      { startTimeout: Infinity, sendTimeout: 30_000 },
    ],
    [{ reconnect: { multiplier: '2.000', delay: '30.0' } }, { reconnect: { multiplier: 2, delay: 30 } }],
    [{ versions: '1.1, 1.2' }, { versions: ['1.1', '1.2'] }],
    [{ passcode: '"kept" ' }, { endpoints: [{ passcode: '"kept" ' }] }],
    [
      { tls: { rejectUnauthorized: 'false', ca: 'BEGIN\\nEND' } },
      { endpoints: [{ tls: { rejectUnauthorized: false, ca: 'BEGIN\nEND' } }] },
    ],
  ])('%j are read as they were meant', (options, settings) => {
    expect(resolveSettings(options)).toMatchObject(settings);
  });

  it.each<[object, string]>([
    [{ sendTimeout: '30.000' }, 'ambiguous: write 30000 or 30'],
    [{ sendTimeout: '"500"' }, 'Remove the quotes'],
    [{ tls: { ca: '/etc/ssl/ca.pem' } }, 'not its name'],
    [{ namespace: 'undefined' }, 'a variable that is not set'],
  ])('%j are refused with the likely cause', (options, cause) => {
    expect(() => resolveSettings(options)).toThrow(cause);
  });

  it.each<[object, string]>([
    [{ sendTimeout: '30s' }, 'sendTimeout'],
    [{ maxFrameSize: '1,000' }, 'maxFrameSize'],
    [{ url: [] }, 'url'],
    [{ url: [{ login: 'me' }] }, 'url[0].url'],
    [{ passcode: 'a\nb' }, 'passcode'],
    [{ connectHeaders: { id: {} } }, 'connectHeaders.id'],
    [{ heartbeat: { tolerance: 0.5 } }, 'heartbeat.tolerance'],
    [{ reconnect: { delay: -1 } }, 'reconnect.delay'],
    [{ sendTimeout: 2 ** 31 }, 'sendTimeout'],
    [{ versions: ['1.3'] }, 'versions[0]'],
    [{ dialect: 'kafka' }, 'dialect'],
    [{ heartBeat: false }, 'heartBeat'],
  ])('%j are refused by name', (options, name) => {
    expect(() => new StompConnection(options)).toThrow(`Option "${name}"`);
  });
});

it("keeps the user's TLS options, so that a renewed certificate is used at the next connect", () => {
  const tls = { cert: 'first' };
  const { endpoints } = resolveSettings({ tls });
  tls.cert = 'second';
  expect(endpoints[0]!.tls).toEqual({ cert: 'second' });
});
