import type { OutgoingMessage } from '../../dialects/sending-rules.js';
import { StompError, type StompErrorCode } from '../../protocol/error.js';
import type { HeaderEntry } from '../../protocol/packed-headers.js';
import {
  ATTEMPT,
  DROPPED_HEADERS,
  FAILURE_HEADERS,
  MESSAGE_ID,
  PUBLISHED_TO,
} from '../../protocol/transport-headers.js';
import { fitHeaders } from './copied-headers.js';
import type { StompMessage } from './message.js';

const MAX_REASON_LENGTH = 1000;
const MAX_ERROR_TYPE_LENGTH = 100;
/** What a dead letter keeps when the broker will not take all its headers. */
const SHORT_HEADER_LENGTH = 256;
/** What it takes to read a body and to know a message. */
const VITAL_HEADER = /^(?:[Cc]ontent[-_]?[Tt]ype|content-encoding|(?:x|amqp)-message-id|x-dlq-run)$/;

/** Headers to add to a copy. One that is undefined is removed. */
export type AddedHeaders = Record<string, string | undefined>;

/** Why a message is given up, after how many attempts. */
export interface LastAttempt {
  readonly reason: string;
  /** The name of the exception's class. */
  readonly errorType?: string;
  readonly attempts: number;
}

/** Which attempt a delivery is, counting from 1. */
export function attemptOf({ headers }: StompMessage): number {
  const text = headers[ATTEMPT];
  return text !== undefined && /^[1-9]\d{0,8}$/.test(text) ? Number(text) : 1;
}

/** The key by which duplicates of a message are known. It is the same for a copy of the message. */
export function messageIdOf({
  headers,
  source,
}: Pick<StompMessage, 'headers' | 'source'>): string | undefined {
  // An empty id would make duplicates of all that have one.
  return headers[MESSAGE_ID] || source.dialect.copies.idOf(headers) || undefined;
}

/**
 * The message for another queue. Its reader sees the same body and headers, but for those of one delivery, and
 * for the broker's word on who sent it, which is renamed to `x-original-<name>`.
 */
export function copyOf(message: StompMessage, destination: string, added: AddedHeaders): OutgoingMessage {
  return withHeaders(message, destination, [...definedOf(added), ...ownHeaders(message, added)]);
}

/**
 * The dead letters that can stand for a message, best first: with all its headers, with the short ones, and with
 * the vital ones. Try the next when the broker will not take one. Each has the whole body.
 */
export function deadLetterCopies(
  message: StompMessage,
  destination: string,
  failure: LastAttempt,
): OutgoingMessage[] {
  const added = failureHeaders(message, destination, failure);
  const all = ownHeaders(message, added);
  const short = all.filter(([name, value]) => name.length + value.length <= SHORT_HEADER_LENGTH);
  const vital = short.filter(([name]) => VITAL_HEADER.test(name));
  const choices = [all, short, vital];
  return choices
    .filter((kept, index) => kept.length !== choices[index - 1]?.length)
    .map((kept) => ({
      ...withHeaders(message, destination, [...definedOf(added), ...noteOfDropped(all, kept), ...kept]),
      deadLetterOf: message.source.spec,
    }));
}

/** Sends the first of `copies` that the broker takes. It goes on to the next only after an error with one of `codes`. */
export async function sendBestCopy(
  copies: readonly OutgoingMessage[],
  codes: readonly StompErrorCode[],
  send: (copy: OutgoingMessage) => Promise<void>,
): Promise<void> {
  for (const copy of copies) {
    try {
      return await send(copy);
    } catch (error) {
      if (!codes.includes((error as StompError).code) || copy === copies.at(-1)) throw error;
    }
  }
}

function failureHeaders(message: StompMessage, destination: string, failure: LastAttempt): AddedHeaders {
  if (destination === message.destination) {
    const problem = `${destination} is where the message came from, so it would go round for ever`;
    throw new StompError('STOMP_INVALID_OPTION', `Cannot dead-letter: ${problem}. Change "deadLetter".`);
  }
  const { group, destination: subscribed } = message.source.spec;
  const exact = message.source.dialect.namedQueueAddress?.(subscribed, message.headers) ?? subscribed;
  const isExact = group === undefined && !/[*#>,]/.test(subscribed);
  return {
    [FAILURE_HEADERS.origin]: isExact ? exact : cut(message.destination, MAX_REASON_LENGTH),
    [FAILURE_HEADERS.reason]: oneLine(failure.reason, MAX_REASON_LENGTH),
    [FAILURE_HEADERS.errorType]: failure.errorType && oneLine(failure.errorType, MAX_ERROR_TYPE_LENGTH),
    [FAILURE_HEADERS.attempts]: String(failure.attempts),
    [FAILURE_HEADERS.failedAt]: new Date().toISOString(),
    [FAILURE_HEADERS.group]: group,
    // The way back to the queue of a group that has a wildcard.
    [FAILURE_HEADERS.subscribedTo]:
      group !== undefined && subscribed !== message.destination ? subscribed : undefined,
    [PUBLISHED_TO]: undefined,
  };
}

/** The headers that a copy inherits, the vital ones first. */
function ownHeaders(message: StompMessage, added: AddedHeaders): HeaderEntry[] {
  const { deliveryHeaders, senderHeader, idOf } = message.source.dialect.copies;
  const own = new Map<string, string>();
  for (const [name, value] of Object.entries(message.headers)) {
    if (deliveryHeaders.has(name) || name === ATTEMPT || Object.hasOwn(added, name)) continue;
    if (name !== senderHeader) own.set(name, value);
    // That of an earlier copy names the first sender.
    else if (!(`x-original-${name}` in message.headers)) own.set(`x-original-${name}`, value);
  }
  // The broker gives the copy a new id.
  const id = Object.hasOwn(added, MESSAGE_ID) ? undefined : messageIdOf(message);
  if (id !== undefined && !own.get(MESSAGE_ID) && idOf(Object.fromEntries(own)) !== id)
    own.set(MESSAGE_ID, id);
  return [...own].sort(([a], [b]) => Number(VITAL_HEADER.test(b)) - Number(VITAL_HEADER.test(a)));
}

function withHeaders(message: StompMessage, destination: string, entries: HeaderEntry[]): OutgoingMessage {
  const { dialect, info } = message.source;
  return {
    destination,
    headers: fitHeaders(entries, { dialect, version: info.version, destination }),
    body: message.body,
    persistent: true,
    // For JMS consumers, a text message stays one.
    contentLength: !dialect.copies.isText(message.headers),
  };
}

function noteOfDropped(all: HeaderEntry[], kept: HeaderEntry[]): HeaderEntry[] {
  const keptOnes = new Set(kept);
  const names = all.filter((entry) => !keptOnes.has(entry)).map(([name]) => cut(name, 40));
  return names.length === 0 ? [] : [[DROPPED_HEADERS, oneLine(`${names.length}: ${names.join(', ')}`, 200)]];
}

function definedOf(headers: AddedHeaders): HeaderEntry[] {
  return Object.entries(headers).filter((entry): entry is HeaderEntry => entry[1] !== undefined);
}

/** Every version of STOMP can carry one line. */
function oneLine(text: string, length: number): string {
  return cut(text.replace(/[\s\0]+/g, ' '), length);
}

function cut(text: string, length: number): string {
  return text.slice(0, length).toWellFormed();
}
