import { gzipSync } from 'node:zlib';
import { expect, it } from '@jest/globals';
import { StompRecordBuilder } from '../../../lib/index.js';
import { RawPeer, unique, useBroker, type Headers } from '../../support/index.js';
import { startApp } from '../../support/nest-app.js';
import { newClient } from '../nest/apps-and-clients.js';
import { ask, emit, onEvent, onRequest, watch } from './recording-handlers.js';

const broker = useBroker();

const ORDER = { item: 'café', quantity: 2 };
const TEXT = JSON.stringify(ORDER);
const XML = '<item>café</item>';
const LATIN_XML = `<?xml version="1.0" encoding="ISO-8859-1"?>${XML}`;
const BYTES = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));

const utf8 = (text: string) => Buffer.from(text);
const latin1 = (text: string) => Buffer.from(text, 'latin1');
const utf16le = (text: string) => Buffer.from(text, 'utf16le');
const utf16be = (text: string) => utf16le(text).swap16();
const typed = (type: string, more?: Headers): Headers => ({ 'content-type': type, ...more });
const JSON_TYPE = typed('application/json');
const GZIP = { 'content-encoding': 'gzip' };

const READABLE: Record<string, [Headers, Buffer, unknown]> = {
  'a byte-order mark': [JSON_TYPE, utf8(`\ufeff${TEXT}`), ORDER],
  'UTF-16LE with a mark': [JSON_TYPE, utf16le(`\ufeff${TEXT}`), ORDER],
  'UTF-16BE with a mark': [typed('application/json;charset=UTF-16'), utf16be(`\ufeff${TEXT}`), ORDER],
  'UTF-16 without a mark': [JSON_TYPE, utf16le(TEXT), ORDER],
  'ISO-8859-1': [typed('application/json; charset=ISO-8859-1'), latin1(TEXT), ORDER],
  'ISO-8859-1 without a length': [
    typed('text/plain;charset=ISO-8859-1', { 'content-length': undefined }),
    latin1('café au lait'),
    // U+FFFD, or its three bytes, which the broker has put in the place of the sender's.
    broker.traits.keepsUncountedBytes
      ? 'café au lait'
      : expect.stringMatching(/^caf(?:\ufffd|\xef\xbf\xbd) au lait$/),
  ],
  'windows-1252': [typed('text/plain; charset="windows-1252"'), Buffer.from([0x80, 0x35]), '€5'],
  'capitals in the type': [typed('Application/JSON; Charset=UTF-8'), utf8(TEXT), ORDER],
  'capitals in the header': [{ 'Content-Type': 'application/json' }, utf8('12'), 12],
  "Spring's contentType": [{ contentType: 'application/json;charset=ISO-8859-1' }, latin1(TEXT), ORDER],
  '+json': [typed('application/cloudevents+json'), utf8(TEXT), ORDER],
  gzip: [{ ...JSON_TYPE, ...GZIP }, gzipSync(TEXT), ORDER],
  'gzip with no type': [GZIP, gzipSync(TEXT), ORDER],
  'JSON with no type': [{}, utf8(` \r\n${TEXT}`), ORDER],
  'marked JSON with no type': [{}, utf16le(`\ufeff${TEXT}`), ORDER],
  'digits with no type': [{}, utf8('123'), '123'],
  'bytes with no type': [{}, BYTES, BYTES],
  'an unknown type': [typed('application/x-protobuf'), utf8(TEXT), utf8(TEXT)],
  'empty text': [typed('text/plain'), utf8(''), ''],
  'empty JSON': [JSON_TYPE, utf8(''), undefined],
  'empty with no type': [{}, utf8(''), ''],
  XML: [typed('application/xml'), utf8(XML), XML],
  'XML that names its encoding': [typed('application/soap+xml'), latin1(LATIN_XML), LATIN_XML],
};

const UNREADABLE: Record<string, [Headers, Buffer, RegExp]> = {
  'cut-off JSON': [JSON_TYPE, utf8('{"item":'), /not valid JSON/],
  'ISO-8859-1 that does not say so': [JSON_TYPE, latin1(TEXT), /not valid UTF-8/],
  'an unknown charset': [typed('text/plain;charset=klingon'), utf8('nuqneH'), /"klingon" is not supported/],
  'broken gzip': [{ ...JSON_TYPE, ...GZIP }, gzipSync(TEXT).subarray(0, 20), /not valid gzip/],
  'an unknown encoding': [typed('text/plain', { 'content-encoding': 'zstd' }), BYTES, /"zstd"/],
};

async function deliver(headers: Headers, body: Buffer) {
  const destination = `/queue/${unique('body')}`;
  const handler = onEvent(destination);
  await startApp({ url: broker.url }, { controllers: [handler] });
  const peer = await RawPeer.connect(broker.url);
  await peer.request('SEND', { destination, 'content-length': body.length, ...headers }, body);
  return { destination, handler };
}

it.each(Object.keys(READABLE))('a body is read: %s', async (form) => {
  const [headers, body, value] = READABLE[form]!;
  const { handler } = await deliver(headers, body);
  expect((await handler.next()).data).toEqual(value);
});

it.each(Object.keys(UNREADABLE))('a body is dead-lettered intact, with the cause: %s', async (form) => {
  const [headers, body, cause] = UNREADABLE[form]!;
  const { destination, handler } = await deliver(headers, body);

  const letter = await (await watch(broker.url, `${destination}.dlq`)).next('MESSAGE');
  expect(letter.headers).toMatchObject({ ...headers, 'x-error-message': expect.stringMatching(cause) });
  expect(letter.body).toEqual(body);
  expect(handler.runs).toEqual([]);
});

it('a value comes back with its type', async () => {
  const queue = unique('echo');
  const { client } = await startApp({ url: broker.url }, { controllers: [onRequest(queue, (data) => data)] });
  const texts = ['123', '', '{"a":1}', 'a\0b', 'a\0', '\ufeffa', '\ud800', '😀', '\ufffd'];
  const envelope = { data: 1, pattern: 'x' };

  for (const value of [...texts, 0, false, [], envelope, { '😀': '😀' }, BYTES, Buffer.alloc(0)]) {
    expect(await ask(client, queue, value)).toEqual(value);
  }
});

it('text is not sent under the name of another charset', async () => {
  const record = new StompRecordBuilder('café').setHeaders({ 'content-type': 'text/plain;charset=latin1' });
  await expect(emit(newClient({ url: broker.url }), unique(), record.build())).rejects.toThrow(/as UTF-8/);
});
