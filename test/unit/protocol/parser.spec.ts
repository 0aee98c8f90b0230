import { describe, expect, it, jest } from '@jest/globals';
import { MAX_HEAD_SIZE, MAX_HEADER_COUNT } from '../../../lib/protocol/frame.js';
import { StompFrameParser } from '../../../lib/protocol/parser.js';
import { cuttings, parse } from './parse.js';

const M = 'MESSAGE\nsubscription:s\nmessage-id:1\ndestination:/queue/a\n';
const texts = (...args: Parameters<typeof parse>) => parse(...args).map(({ body }) => body.toString());
const failure = (code: string, message: RegExp) =>
  expect.objectContaining({ code, message: expect.stringMatching(message) });

describe('framing', () => {
  it.each([`${M}é:€\n\nhel€lo\0`, `${M}é:€\ncontent-length:8\n\nhel€lo\0`])(
    'survives any cut of %j',
    (input) => {
      for (const reads of cuttings(input)) {
        expect(parse(reads)).toMatchObject([{ headers: { é: '€' }, body: Buffer.from('hel€lo') }]);
      }
    },
  );

  it.each(['', '\n', '\r\n\n'])('reads two counted frames with %j between them', (between) => {
    expect(texts([`${M}content-length:1\n\na\0${between}${M}content-length:1\n\nb\0`])).toEqual(['a', 'b']);
  });

  it.each([
    ['NUL', Buffer.from('a\0b')],
    ['every byte value', Buffer.from(Array.from({ length: 256 }, (_, byte) => byte))],
  ])('keeps a counted body that holds %s', (_name, body) => {
    const input = Buffer.concat([Buffer.from(`${M}content-length:${body.length}\n\n`), body, Buffer.of(0)]);
    for (const reads of cuttings(input)) expect(parse(reads).map((frame) => frame.body)).toEqual([body]);
  });

  it('reads CRLF line ends, and counts a CRLF heart-beat once', () => {
    for (const reads of cuttings('CONNECTED\r\nversion:1.2\r\n\r\n\0\r\n')) {
      const onHeartbeat = jest.fn();
      expect(parse(reads, { version: '1.0', onHeartbeat })).toMatchObject([{ headers: { version: '1.2' } }]);
      expect(onHeartbeat).toHaveBeenCalledTimes(1);
    }
  });

  it('applies a change of version to the next frame of the same read', () => {
    const values: unknown[] = [];
    const parser = new StompFrameParser({
      onFrame: ({ headers }) => {
        values.push(headers.a);
        parser.version = '1.0';
      },
    });
    parser.push(Buffer.from(`${M}a:\\c\n\n\0`.repeat(2)));
    expect(values).toEqual([':', '\\c']);
  });
});

describe('headers', () => {
  it.each([
    ['MESSAGE', '1.2', ['a:b', 'a\\cb']],
    ['MESSAGE', '1.1', ['a:b', 'a\\cb']],
    ['MESSAGE', '1.0', ['a\\cb', 'a\\\\cb']],
    ['CONNECTED', '1.2', ['a\\cb', 'a\\\\cb']],
  ] as const)('of %s in %s are read as %j', (command, version, [x, y]) => {
    expect(parse([`${command}\nx:a\\cb\ny:a\\\\cb\n\n\0`], { version })[0]!.headers).toEqual({ x, y });
  });

  it('keep the first of a repeated name, their padding and their colons', () => {
    expect(parse(['SEND\na: 1:2 \na:3\nb:\n\n\0'])[0]!.headers).toEqual({ a: ' 1:2 ', b: '' });
  });

  it('may be named __proto__ or constructor', () => {
    const { headers } = parse(['SEND\n__proto__:a\nconstructor:b\n\n\0'])[0]!;
    expect(Object.entries(headers).flat()).toEqual(['__proto__', 'a', 'constructor', 'b']);
  });

  it('keep a final CR before 1.2', () => {
    expect(parse(['SEND\na:b\r\n\n\0'], { version: '1.1' })[0]!.headers.a).toBe('b\r');
  });
});

describe('bytes that are not STOMP', () => {
  it.each([
    ['AMQP\0\0\x09\x01', /Expected a STOMP command/],
    ['HTTP/1.1 400 Bad Request', /Expected a STOMP command/],
    ['\x15\x03\x03\0\x02\x02\x16', /Expected a STOMP command/],
    ['\0\0\x01\x52\x01ActiveMQ', /Expected a STOMP command/],
    ['send\n\n\0', /Expected a STOMP command/],
    ['SEND\nno colon\n\n\0', /not a header line/],
    ['SEND\n:no name\n\n\0', /not a header line/],
    ['SEND\na:\\t\n\n\0', /undefined escape/],
    ['SEND\na:b\\\n\n\0', /undefined escape/],
    ['SEND\na:b\n\0', /ended before the blank line/],
    ['SEND\ncontent-length:-1\n\n\0', /not a number of bytes/],
    ['SEND\ncontent-length:1\n\nab\0', /does not end where/],
  ])('are a protocol error, without waiting for more: %j', (input, message) => {
    for (const reads of cuttings(input)) {
      expect(() => parse(reads)).toThrow(failure('STOMP_PROTOCOL_ERROR', message));
    }
  });
});

describe('limits', () => {
  const NEXT = 'SEND\n\nnext\0';

  it('take a frame of exactly maxFrameSize, and not a byte more', () => {
    expect(texts(['SEND\n\n1234\0'], { maxFrameSize: 10 })).toEqual(['1234']);
    expect(() => parse(['SEND\n\n12345\0'], { maxFrameSize: 10 })).toThrow(
      failure('STOMP_TOO_LARGE', /10 bytes/),
    );
  });

  it.each([
    ['counted', `${M}content-length:100\n\n${'\0'.repeat(100)}\0`],
    ['uncounted', `${M}\n${'x'.repeat(100)}\0`],
  ])('skip and report a large %s frame, and the rest flow', (_kind, large) => {
    for (const reads of cuttings(large + NEXT)) {
      const onOversized = jest.fn();
      expect(texts(reads, { maxFrameSize: 100, onOversized })).toEqual(['next']);
      expect(onOversized.mock.calls).toEqual([
        [
          failure('STOMP_TOO_LARGE', /maxFrameSize/),
          'MESSAGE',
          expect.objectContaining({ 'message-id': '1' }),
        ],
      ]);
    }
  });

  it('skip a frame with too many headers, by a length that comes after them', () => {
    const headers = Array.from({ length: MAX_HEADER_COUNT }, (_, index) => `h${index}:\n`).join('');
    const onOversized = jest.fn();
    const reads = [`SEND\n${headers}\nfits\0`, `SEND\n${headers}content-length:1\n\n\0\0`, NEXT];
    expect(texts(reads, { onOversized })).toEqual(['fits', 'next']);
    expect(onOversized).toHaveBeenCalledTimes(1);
  });

  it('end a header line that does not', () => {
    const reads = ['SEND\na:', ...Array<string>(MAX_HEAD_SIZE / 1024).fill('x'.repeat(1024))];
    expect(() => parse(reads, { onOversized: () => {} })).toThrow(failure('STOMP_TOO_LARGE', /headers/));
  });
});

describe('a 64 MiB frame in pieces of 1 KiB', () => {
  const piece = Buffer.alloc(1024, 'x');
  const count = 64 * 1024 - 1;
  const size = count * piece.length;

  /** Counts without a mock function, which would keep each of the calls. */
  function bytesCopiedBy(work: () => void): number {
    const { copy } = Buffer.prototype as Buffer;
    let total = 0;
    Buffer.prototype.copy = function (this: Buffer, ...args: Parameters<Buffer['copy']>) {
      const copied = copy.apply(this, args);
      total += copied;
      return copied;
    };
    try {
      work();
    } finally {
      Buffer.prototype.copy = copy;
    }
    return total;
  }

  it.each([
    ['with a length copies each byte once', `content-length:${size}\n`, 1],
    ['without one copies each byte at most three times', '', 3],
  ])('%s', (_claim, header, copies) => {
    const reads = [`SEND\n${header}\n`, ...Array<Buffer>(count).fill(piece), '\0'];
    const copied = bytesCopiedBy(() => {
      expect(parse(reads).map(({ body }) => body.equals(Buffer.alloc(size, 'x')))).toEqual([true]);
    });
    expect(copied).toBeGreaterThanOrEqual(size);
    expect(copied).toBeLessThanOrEqual(size * copies);
  });

  it('is not gathered at all when it is past the limit', () => {
    const reads = [`SEND\ncontent-length:${size}\n\n`, ...Array<Buffer>(count).fill(piece), '\0'];
    expect(bytesCopiedBy(() => parse(reads, { maxFrameSize: 1024, onOversized: () => {} }))).toBe(0);
  });
});
