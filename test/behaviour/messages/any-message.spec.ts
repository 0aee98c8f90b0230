// MESSAGE_SAMPLES=3000 gives the long form, and MESSAGE_SEED another sequence.
import { expect, it } from '@jest/globals';
import type { StompMessage } from '../../../lib/engine/index.js';
import type { StompContext } from '../../../lib/index.js';
import { eventually, LONG_PATIENCE, useBroker } from '../../support/index.js';
import { fail } from '../operations/recording-handlers.js';
import { FORGED, samplesOf, type Sample, type Sender } from './generators.js';
import {
  amqpSender,
  leftIn,
  linesOf,
  sendLines,
  serveQueue,
  type TextHeaders,
} from './queues-and-senders.js';

const broker = useBroker();

const COUNT = Number(process.env.MESSAGE_SAMPLES ?? 150);
const SEED = Number(process.env.MESSAGE_SEED ?? 12);
const SENDERS: Sender[] = broker.traits.takesAmqpSenders
  ? ['transport', 'stomp', 'amqp']
  : ['transport', 'stomp'];

/** The broker writes these itself on each delivery, or the transport on each dead letter. */
const REPLACED = /^(?:ack|subscription|redelivered|message-id|destination|content-length|persistent)$/;
const NOT_COPIED =
  /^(?:x-attempts|x-failed-at|receipt|transaction|expiration|x-first-death-queue|x-stream-offset|__AMQ_CID|browser)$/;

/** No STOMP client can help these. docs/guarantees.md and docs/consuming.md name both. */
function isPastTheBroker({ sender, headers, body, fails }: Sample): boolean {
  if (sender === 'amqp') return fails && Buffer.byteLength(body) > broker.traits.maxFrameSize;
  return !broker.traits.deliversAnyPriority && sender === 'stomp' && !/^\d$/.test(headers.priority ?? '4');
}

const without = (headers: TextHeaders, ...patterns: RegExp[]) =>
  Object.entries(headers).filter(([name]) => !patterns.some((pattern) => pattern.test(name)));
/** The names of the entries that `headers` does not have. */
const missing = (entries: [string, string][], headers: TextHeaders) =>
  entries
    .filter(([name, value]) => !Object.hasOwn(headers, name) || headers[name] !== value)
    .map(([name]) => name);
const summary = (sample: Sample) =>
  JSON.stringify({ ...sample, body: sample.body.length }, (_, item) =>
    typeof item === 'string' && item.length > 60 ? `${item.slice(0, 3)}… (${item.length})` : item,
  ).slice(0, 400);

it(
  'refuses any message to its sender, handles it unchanged, or dead-letters it unchanged',
  async () => {
    const samples = samplesOf(SENDERS, COUNT, SEED).filter((sample) => !isPastTheBroker(sample));
    const sampleOf = (headers: TextHeaders) => samples[Number(headers.sample)];
    const work = (_: unknown, context: StompContext) => sampleOf(context.getHeaders())?.fails && fail();
    const app = await serveQueue(broker, work);
    const letters: StompMessage[] = [];
    app.deadLetters.addListener((letter) => letters.push(letter));
    const publish = SENDERS.includes('amqp') ? await amqpSender(broker) : undefined;

    const send = ({ sender, body, headers: own }: Sample, number: number) => {
      const headers = { sample: String(number), ...own };
      const contentType = typeof body === 'string' ? 'text/plain;charset=utf-8' : 'application/octet-stream';
      if (sender === 'transport') return app.emit(body, headers);
      if (sender === 'amqp') return publish!(app.queue, body, { headers, contentType });
      return sendLines(broker, app.queue, linesOf({ ...headers, 'content-type': contentType }), body);
    };
    const accepted = new Set<Sample>();
    for (const [number, sample] of samples.entries()) {
      const error = await send(sample, number).then(
        () => void accepted.add(sample),
        (error) => error,
      );
      if (error && sample.sender === 'transport') {
        expect([summary(sample), error.code]).toEqual([
          summary(sample),
          expect.stringMatching(/LARGE|INVALID|REFUSED/),
        ]);
      }
    }

    const unfinished = () => {
      const handled = new Set(app.handler.runs.map(({ context }) => sampleOf(context.getHeaders())));
      const dead = new Set(letters.map(({ headers }) => sampleOf(headers)));
      return [...accepted].filter((sample) => !(sample.fails ? dead : handled).has(sample)).map(summary);
    };
    await eventually(() => expect([app.mishaps, unfinished()]).toEqual([[], []]), LONG_PATIENCE);

    const faults: string[] = [];
    const expectNone = (what: string, sample: Sample, names: string[]) =>
      names.length > 0 && faults.push(`${what} ${JSON.stringify(names).slice(0, 80)} of ${summary(sample)}`);
    const seen = new Map<Sample, TextHeaders>();
    for (const { data, context } of app.handler.runs) {
      const headers = context.getHeaders();
      const sample = sampleOf(headers)!;
      expect([accepted.has(sample), seen.has(sample)]).toEqual([true, false]);
      seen.set(sample, headers);
      // A foreign sender's byte-order mark is a mark, not text.
      const body =
        sample.sender === 'transport' || typeof sample.body !== 'string'
          ? sample.body
          : sample.body.replace(/^\ufeff/, '');
      const isSame = typeof body === 'string' ? data === body : body.equals(data);
      expectNone('handled with another', sample, isSame ? [] : ['body']);
      expectNone(
        'handled without',
        sample,
        missing(without(sample.headers, REPLACED, broker.headers.interpreted), headers),
      );
    }
    for (const letter of letters) {
      const sample = sampleOf(letter.headers)!;
      const bytes = app.handler.runs.find(({ context }) => context.getHeaders() === seen.get(sample))!;
      expectNone(
        'dead-lettered with another',
        sample,
        letter.body.equals(bytes.context.getMessage().body) ? [] : ['body'],
      );
      if ('x-dropped-headers' in letter.headers) continue;
      const kept = without(seen.get(sample)!, REPLACED, NOT_COPIED, /^(?:user-id|expires|destination-type)$/);
      expectNone('dead-lettered without', sample, missing(kept, letter.headers));
    }
    expect(faults).toEqual([]);
    expect(letters).toHaveLength([...accepted].filter(({ fails }) => fails).length);
    expect(accepted.size).toBeGreaterThan(COUNT / 3);
    expect(await leftIn(broker, FORGED)).toEqual([]);

    if (process.env.MESSAGE_SAMPLES) {
      const counts = `${samples.length - accepted.size} refused, ${accepted.size - letters.length} handled`;
      process.stdout.write(`${broker.name}: ${counts}, ${letters.length} dead-lettered\n`);
    }
  },
  30_000 + COUNT * 200,
);
