import { describe, expect, it } from '@jest/globals';
import type { StompConnectionOptions } from '../../../lib/engine/index.js';
import { resolveSettings } from '../../../lib/engine/config/settings.js';

const endpointOf = (url: string, options?: StompConnectionOptions) =>
  resolveSettings({ url, ...options }).endpoints[0];

describe('a URL', () => {
  it.each([
    ['stomp', 61613, false],
    ['tcp', 61613, false],
    ['stomp+nio', 61613, false],
    ['STOMP+SSL', 61614, true],
    ['stomps', 61614, true],
    ['ssl', 61614, true],
    ['stomp+nio+ssl', 61614, true],
    ['ws', 80, false],
    ['wss', 443, true],
  ])('with the scheme %s has port %i, and TLS: %s', (scheme, port, secure) => {
    expect(endpointOf(`${scheme}://broker`)).toMatchObject({
      host: 'broker',
      port,
      vhost: '/',
      tls: secure ? {} : undefined,
    });
  });

  it.each([
    [
      'stomp://a%40b:p%3Aa%5Cs%40s%25w@h:1/my%2Fhost',
      { login: 'a@b', passcode: 'p:a\\s@s%w', vhost: 'my/host', label: 'stomp://h:1' },
    ],
    ['stomp://me:p:a\\s@s@h', { passcode: 'p:a\\s@s', host: 'h' }],
    ['stomp://[::1]:5/%2F', { host: '::1', port: 5, vhost: '/', label: 'stomp://[::1]:5' }],
    ['stomp://h?heartbeat=2.5', { heartbeat: { outgoing: 2500, incoming: 2500 } }],
    ['stomp://h?heartbeat=0', { heartbeat: { outgoing: 0, incoming: 0 } }],
    [
      'wss://me:pw@h/ws?vhost=v&token=t',
      { webSocketUrl: 'wss://h:443/ws?token=t', vhost: 'v', label: 'wss://h:443/ws' },
    ],
  ])('%s is understood', (url, expected) => {
    expect(endpointOf(url)).toMatchObject(expected);
  });

  it('gives way to the options', () => {
    const options = { login: 'you', passcode: '', vhost: 'w', tls: { ca: 'ca' } };
    expect(
      endpointOf('stomp://me:pw@h/v?heartbeat=1', { ...options, heartbeat: { incoming: 5 } }),
    ).toMatchObject({
      ...options,
      heartbeat: { outgoing: 1000, incoming: 5 },
    });
  });

  it.each([
    ['localhost:61613', 'must look like'],
    ['amqp://h', 'the scheme "amqp"'],
    ['stomp://', 'not a valid URL'],
    ['stomp://h:99999', 'not a valid URL'],
    ['stomp://me:1#2@h', 'percent-encode'],
    ['stomp://me:100%@h', '%25'],
    ['stomp://h?heartbeat=soon', 'heartbeat'],
    ['stomp://h?hartbeat=1', '"hartbeat"'],
    ['"stomp://h"', 'quotes'],
    ["'failover:(tcp://a,tcp://b)'", 'quotes'],
    ['"stomp://a","stomp://b"', 'quotes'],
    ['stomp://undefined:61613', 'set each variable'],
    ['stomp://${HOST}:61613', 'set each variable'],
    ['stomp://a,b', 'a URL of its own'],
    ['tcp://h?sslEnabled=true', '"sslEnabled"'],
    ['failover:()', 'must look like'],
    ['failover:(stomp://h)?randomise=false', 'use "randomize"'],
  ])('%s is refused', (url, reason) => {
    expect(() => endpointOf(url)).toThrow(reason);
  });
});

describe('several URLs', () => {
  it.each<[StompConnectionOptions['url'], string[], boolean]>([
    ['failover://(stomp://a:61613)', ['stomp://a:61613'], true],
    [
      'failover:(stomp+ssl://a:1,stomp+ssl://b:1)?randomize=false',
      ['stomp+ssl://a:1', 'stomp+ssl://b:1'],
      false,
    ],
    ['failover:tcp://a:1,tcp://b:1', ['tcp://a:1', 'tcp://b:1'], true],
    ['stomp://me:x,y@a:1, stomp://b:1', ['stomp://a:1', 'stomp://b:1'], false],
    [['stomp://b:1', { url: 'stomp://a:1' }], ['stomp://b:1', 'stomp://a:1'], false],
  ])('can be given as %j', (url, labels, randomize) => {
    const { endpoints, reconnect } = resolveSettings({ url });
    expect([endpoints.map(({ label }) => label), reconnect.randomize]).toEqual([labels, randomize]);
  });

  it("give one warning for the Java client's other parameters, without their values", () => {
    const url =
      'failover:(tcp://a?wireFormat.maxInactivityDuration=0,tcp://b)?timeout=3000&jms.password=secret&randomize=False';
    const { endpoints, reconnect, warnings } = resolveSettings({ url });
    expect([endpoints.length, reconnect.randomize]).toEqual([2, false]);
    expect(warnings).toEqual([
      expect.stringMatching(
        /no effect.*"timeout", "jms.password", "wireFormat.maxInactivityDuration".*sendTimeout/,
      ),
    ]);
    expect(warnings[0]).not.toContain('secret');
  });

  it("take ActiveMQ's reconnect parameters, unless the option says otherwise", () => {
    const url =
      'failover:(tcp://a)?initialReconnectDelay=5&maxReconnectDelay=9&maxReconnectAttempts=-1&useExponentialBackOff=false';
    expect(resolveSettings({ url, reconnect: { maxDelay: 7 } }).reconnect).toEqual({
      attempts: Infinity,
      delay: 5,
      maxDelay: 7,
      multiplier: 1,
      randomize: true,
    });
  });
});
