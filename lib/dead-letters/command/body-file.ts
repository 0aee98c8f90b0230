import { contentTypeOf, decodeText } from '../../engine/internal.js';
import { kindOfContent } from '../../messaging/payloads.js';
import { messageOf } from '../../protocol/error.js';
import { usageError } from '../../terminal/arguments.js';
import { jsonProblemOf, looksLikeJson } from '../../terminal/json-input.js';
import type { StompDeadLetter } from '../dead-letter.js';

/** The body that the content of `--body-file` stands for. Throws if the handler could not read it either. */
export function bodyFor({ headers }: StompDeadLetter, content: Buffer): string | Buffer {
  const type = contentTypeOf(headers);
  const kind = type ? kindOfContent(type) : undefined;
  if (kind === 'bytes') return content;
  let text;
  try {
    // This drops the byte-order mark that an editor may have added, and reads UTF-16 as PowerShell writes it.
    text = decodeText(content, {});
  } catch (error) {
    if (kind === undefined) return content;
    throw usageError(`--body-file must be UTF-8 for a dead letter of the type ${type}. ${messageOf(error)}`);
  }
  const isJson = kind === 'json' || (kind === undefined && looksLikeJson(text));
  const broken = isJson ? jsonProblemOf(text) : undefined;
  if (broken) throw usageError(`--body-file is not valid JSON, at line ${broken.line}: ${broken.problem}`);
  return text;
}
