import { isUtf8 } from 'node:buffer';
import { statSync } from 'node:fs';
import { addAbortSignal, type Readable } from 'node:stream';
import { aborted } from '../common/waiting.js';
import { contentTypeOf, declaredCharset, decodeText } from '../engine/internal.js';
import { compactJson } from '../messaging/json.js';
import { kindOfContent } from '../messaging/payloads.js';
import { StompRecordBuilder, type StompRecord } from '../messaging/record.js';
import { quote } from '../protocol/error.js';
import { DEFAULT_MAX_FRAME_SIZE } from '../protocol/frame.js';
import { file, usageError } from '../terminal/arguments.js';
import { jsonProblemOf, looksLikeJson } from '../terminal/json-input.js';
import type { Command } from './command-line.js';
import { linesOf } from './lines.js';

const JSON_SCALAR = /^\s*(?:true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?)\s*$/;
const SEND_AS_BYTES = 'or send its bytes as they are with --header content-type=application/octet-stream.';

/** One message to send, as an application would give it to `ClientStomp`. */
export interface Body {
  readonly record: StompRecord;
  /** Set if it came from standard input. */
  readonly line?: number;
}

/** The bodies of a command. An argument or a file is checked at once, and standard input as it is read. */
export function bodiesOf(
  command: Command,
  stdin: Readable,
  signal: AbortSignal,
): Iterable<Body> | AsyncIterable<Body> {
  const { body } = command;
  if (body === '-') return fromLines(command, stdin, signal);
  const record = body.startsWith('@')
    ? fromFile(command, body.slice(1))
    : fromText(command, body, () => 'The body');
  return [{ record }];
}

async function* fromLines(command: Command, stdin: Readable, signal: AbortSignal): AsyncGenerator<Body> {
  try {
    for await (const { number: line, bytes } of linesOf(addAbortSignal(signal, stdin))) {
      const source = `The body on line ${line}`;
      if (!isUtf8(bytes) || bytes.includes(0))
        throw usageError(`${source} is not UTF-8 text. Save the input as UTF-8.`);
      const text = bytes.toString().replace(/^\uFEFF/, '');
      const hint = /^\s*[{[]\s*$/.test(text) ? 'For one message on several lines, use @file. ' : '';
      if (text.trim() !== '') yield { line, record: fromText(command, text, () => source, hint) };
      if (signal.aborted) break;
    }
  } catch (error) {
    if (!signal.aborted) throw error;
  }
  if (signal.aborted) throw aborted('the end of the input', signal);
}

function fromFile(command: Command, path: string): StompRecord {
  const name = `The file ${quote(path)}`;
  if ((statSync(path, { throwIfNoEntry: false })?.size ?? 0) > DEFAULT_MAX_FRAME_SIZE)
    throw usageError(
      `${name} is larger than ${DEFAULT_MAX_FRAME_SIZE} bytes. For one message a line, use - < file.`,
    );
  const bytes = file(path, `@${path}`);
  if (meansBytes(command)) return recordOf(command, bytes);
  let text;
  try {
    text = decodeText(bytes, {}).replace(/\r\n?/g, '\n');
  } catch {
    text = undefined;
  }
  if (text === undefined || text.includes('\0'))
    throw usageError(`${name} is not UTF-8 text. Save it as UTF-8, ${SEND_AS_BYTES}`);

  const lines = text.split('\n');
  const [first, last] = [lines.findIndex((line) => line.trim()), lines.findLastIndex((line) => line.trim())];
  if (first === -1) throw usageError(`${name} is empty.`);
  const isJsonLines = last > first && !jsonProblemOf(lines[first]!);
  return fromText(
    command,
    lines.slice(first, last + 1).join('\n'),
    (line) => `${name}, at line ${first + line},`,
    isJsonLines ? 'For one message a line, use - < file. ' : '',
  );
}

/** True if the user's headers say that the file is not plain UTF-8 text. */
function meansBytes({ headers }: Command): boolean {
  const type = contentTypeOf(headers);
  const isUtf8Text = /^utf-?8$/i.test(declaredCharset(headers) ?? 'utf-8');
  return (
    (type !== undefined && kindOfContent(type) === 'bytes') || !isUtf8Text || 'content-encoding' in headers
  );
}

/** `describe` names the place of a problem for the user. */
function fromText(
  command: Command,
  text: string,
  describe: (line: number) => string,
  hint = '',
): StompRecord {
  const type = contentTypeOf(command.headers);
  const isJson = type ? kindOfContent(type) === 'json' : looksLikeJson(text) || JSON_SCALAR.test(text);
  if (command.isText || !isJson) return recordOf(command, text);

  const broken = jsonProblemOf(text);
  const advice = `${hint}To send it as text, add --text.`;
  if (broken) throw usageError(`${describe(broken.line)} is not valid JSON: ${broken.problem}. ${advice}`);
  const json = compactJson(text);
  if (json === 'null') throw usageError(`${describe(1)} is null, which Nest does not send. ${advice}`);
  if (type) return recordOf(command, json);
  // The text of the JSON is sent, and not its value, so that no number loses a digit.
  return json.startsWith('"')
    ? recordOf(command, JSON.parse(json))
    : recordOf(command, json, { 'content-type': 'application/json' });
}

function recordOf({ headers, delay }: Command, data: unknown, added?: Record<string, string>): StompRecord {
  const builder = new StompRecordBuilder(data).setHeaders({ ...headers, ...added });
  return (delay === undefined ? builder : builder.setDelay(delay)).build();
}
