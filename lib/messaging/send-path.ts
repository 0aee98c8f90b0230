// Every event and request passes these steps, whether a client, a context or a transaction sends it.
import { isPending, type Eventually } from '../common/sequence.js';
import type { StompContract } from '../contracts/contract.js';
import { toOutgoing, type OutgoingMessage, type StompHeaderValues } from '../engine/internal.js';
import { StompError } from '../protocol/error.js';
import type { StompHeaders } from '../protocol/frame.js';
import type { CallDeadlines } from './call-deadlines.js';
import { decodeOutgoing, encodePayload, requireTrueCharset } from './payloads.js';
import { pickHeaders, propagatedHeaders } from './propagation.js';
import { isRecord, type StompRecordOptions } from './record.js';
import { validatePayload, validateReply } from './validation.js';
import { MESSAGE_ID } from '../protocol/transport-headers.js';

/** An event or a request in Nest's form. Nest 12's dispatch hook may attach `metadata`, which becomes headers. */
export type Packet = { pattern: unknown; data: unknown; id?: string; metadata?: Record<string, string> };

/** One value of a reply in Nest's form. */
export type ReplyPacket = { id: string; response: unknown; isDisposed: boolean };

/** A message that has not been encoded yet. The steps change it in place. */
export interface Draft<P = Packet | ReplyPacket> {
  readonly destination: string;
  /** What the dispatch hook and the serializer are shown. */
  readonly packet: P;
  readonly contract: StompContract | undefined;
  /** For `context.emit()`: the headers of the message that is being handled. */
  readonly cause: StompHeaders | undefined;
  payload: unknown;
  options: StompRecordOptions;
  /** The headers that count where `options` has none of that name. */
  defaultHeaders: HeaderSource;
}

type HeaderSource = Readonly<Record<string, unknown>> | undefined;

/** Completed in place: a spread for each message costs more than its JSON. */
export type Encoded = { -readonly [Key in keyof OutgoingMessage]: OutgoingMessage[Key] };

/** The rest of the path. It gives a promise only if a function of the user's has given one. */
export type Encode<P> = (draft: Draft<P>) => Eventually<Encoded>;

/** It gets the rest of the path once, before the first send. */
type SendStep<P = Packet | ReplyPacket> = <Given extends P>(next: Encode<Given>) => Encode<Given>;

export interface SendPathOptions {
  readonly serializer?: { serialize(packet: unknown): unknown };
  readonly sendHeaders?: () => HeaderSource;
  readonly propagate?: readonly string[];
  readonly bigIntegers?: 'number' | 'bigint';
}

export interface SendPath {
  /** For events and requests. */
  readonly message: Encode<Packet>;
  readonly reply: Encode<ReplyPacket>;
}

/** A step that the options rule out is not in the list. Of two steps that set one header, the earlier one wins. */
export function buildSendPath(
  options: SendPathOptions,
  maxFrameSize: number,
  deadlines: CallDeadlines,
  onDispatch: ((packet: Packet) => void) | undefined,
): SendPath {
  const { serializer, sendHeaders } = options;
  const headerSteps = [
    onDispatch && dispatchHook(onDispatch),
    sendHeaders && addSendHeaders(sendHeaders),
    // Always there: the message that is being handled may belong to another connection.
    propagate(options.propagate ?? []),
  ];
  const bodySteps = [
    serializer ? validateAsGiven(deadlines) : validateAsSent(options, maxFrameSize, deadlines),
    serializer && serialize(serializer, deadlines),
  ];

  const reply = join(bodySteps, (draft: Draft) => encode(draft, maxFrameSize));
  return { message: join<Packet>(headerSteps, reply), reply };
}

function join<P>(steps: (SendStep<P> | undefined)[], last: Encode<P>): Encode<P> {
  return steps.reduceRight((next, step) => (step ? step(next) : next), last);
}

function dispatchHook(onDispatch: (packet: Packet) => void): SendStep<Packet> {
  return (next) => (draft) => {
    onDispatch(draft.packet);
    return next(withHeaders(draft, draft.packet.metadata));
  };
}

function addSendHeaders(sendHeaders: NonNullable<SendPathOptions['sendHeaders']>): SendStep<Packet> {
  return (next) => (draft) => {
    const headers: unknown = sendHeaders() ?? undefined;
    if (
      headers === undefined ||
      (typeof headers === 'object' && !Array.isArray(headers) && !isPending(headers))
    ) {
      return next(withHeaders(draft, headers as HeaderSource));
    }
    // An unhandled rejection would end the process.
    if (isPending(headers)) headers.catch(() => undefined);
    const problem = 'Option "sendHeaders" must return an object of headers, and must not be async.';
    throw new StompError('STOMP_INVALID_OPTION', problem);
  };
}

function propagate(names: readonly string[]): SendStep<Packet> {
  return (next) => (draft) =>
    next(withHeaders(draft, draft.cause ? pickHeaders(draft.cause, names) : propagatedHeaders()));
}

function withHeaders<P>(draft: Draft<P>, headers: HeaderSource): Draft<P> {
  if (headers) draft.defaultHeaders = mergeHeaders(headers, draft.defaultHeaders);
  return draft;
}

/** Validates what a consumer will decode. The schema's output is not used: the input is what is sent. */
function validateAsSent(options: SendPathOptions, maxFrameSize: number, deadlines: CallDeadlines): SendStep {
  const decoding = { bigIntegers: options.bigIntegers };
  const check = (draft: Draft, message: Encoded): Eventually<Encoded> => {
    const checked = validateDraft(draft, decodeOutgoing(message, decoding, maxFrameSize), deadlines);
    return isPending(checked) ? checked.then(() => message) : message;
  };
  // Without a serializer, the rest of the path gives no promise.
  return (next) => (draft) => (draft.contract ? check(draft, next(draft) as Encoded) : next(draft));
}

/** Only the consumer's deserializer knows what a serializer's bytes mean, so the payload is validated before it. */
function validateAsGiven(deadlines: CallDeadlines): SendStep {
  return (next) => (draft) => {
    const checked = draft.contract && validateDraft(draft, draft.payload, deadlines);
    if (!isPending(checked)) return next(draft);
    // Serialized at once, because the caller may change the payload while the schema runs.
    const message = new Promise<Encoded>((resolve) => resolve(next(draft)));
    message.catch(() => undefined);
    return checked.then(() => message);
  };
}

function validateDraft(draft: Draft, value: unknown, deadlines: CallDeadlines): Eventually<unknown> {
  const contract = draft.contract!;
  const checked =
    'response' in draft.packet ? validateReply(contract, value) : validatePayload(contract, value);
  return deadlines.limit(checked, 'The schema');
}

function serialize(
  serializer: NonNullable<SendPathOptions['serializer']>,
  deadlines: CallDeadlines,
): SendStep {
  return (next) => (draft) => {
    const packet = { ...draft.packet, ['response' in draft.packet ? 'response' : 'data']: draft.payload };
    const result = deadlines.limit(serializer.serialize(packet), 'The serializer');
    return isPending(result)
      ? result.then((body) => next(withBody(draft, body)))
      : next(withBody(draft, result));
  };
}

/** A serializer may give a record. The sender's own record wins over it. */
function withBody<P>(draft: Draft<P>, body: unknown): Draft<P> {
  draft.payload = isRecord(body) ? body.data : body;
  if (isRecord(body)) {
    const headers = { ...body.options.headers, ...draft.options.headers };
    draft.options = { ...body.options, ...draft.options, headers };
  }
  return draft;
}

function encode({ destination, payload, options, defaultHeaders }: Draft, maxFrameSize: number): Encoded {
  const { type, content } = encodePayload(payload);
  let { headers } = options;
  if (defaultHeaders) headers = mergeHeaders(defaultHeaders, headers);
  if (options.priority !== undefined) headers = { ...headers, priority: options.priority };

  const sendOptions = headers === options.headers ? options : { ...options, headers };
  const message = toOutgoing(destination, content, sendOptions, maxFrameSize);
  if (headers) requireTrueCharset(message);
  message.headers['content-type'] ??= type;
  if (options.messageId !== undefined) message.headers[MESSAGE_ID] = options.messageId;
  return message;
}

/** A header without a value hides no other. `toOutgoing` checks the values. */
function mergeHeaders(weaker: NonNullable<HeaderSource>, stronger: HeaderSource): StompHeaderValues {
  const merged: Record<string, unknown> = { ...weaker, ...stronger };
  for (const name in merged)
    merged[name] ??= (Object.hasOwn(weaker, name) ? weaker[name] : undefined) ?? undefined;
  return merged as StompHeaderValues;
}
