import { Logger } from '@nestjs/common';
import * as check from '../../common/option-checks.js';
import { StompError } from '../../protocol/error.js';
import type { StompDescription, StompJson } from '../description.js';
import { ConnectionWriter, DocumentParts, sorted } from './connection-writer.js';

/** The `info` of an AsyncAPI document. */
export interface StompAsyncApiOptions {
  /** The name of the application. */
  title: string;
  /** The version of the application's messages. */
  version: string;
  /** What the application does. Default: none. */
  description?: string;
}

/** An AsyncAPI 3 document, as plain JSON. */
export type StompAsyncApiDocument = {
  asyncapi: string;
  info: { title: string; version: string; description?: string };
  defaultContentType: string;
  servers: Record<string, Record<string, StompJson>>;
  channels: Record<string, Record<string, StompJson>>;
  operations: Record<string, Record<string, StompJson>>;
};

const checkOptions = check.shape({
  title: check.nonEmptyString,
  version: check.nonEmptyString,
  description: check.string,
});

/**
 * Gives an AsyncAPI 3 document for what an application receives, and for what it declares in `sends`. The same
 * application always gives the same document. A schema that cannot become JSON Schema is left empty, with a warning.
 */
export function toAsyncApi(
  description: StompDescription,
  options: StompAsyncApiOptions,
): StompAsyncApiDocument {
  if (!Array.isArray((description as Partial<StompDescription> | undefined)?.connections)) {
    throw new StompError(
      'STOMP_INVALID_OPTION',
      'Pass the result of describeStomp(), and remember to await it.',
    );
  }
  const given = checkOptions(options ?? {}, '');
  const info = {
    title: check.string(given.title, 'title'),
    version: check.string(given.version, 'version'),
    description: given.description,
  };

  const parts = new DocumentParts();
  for (const connection of inStableOrder(description.connections))
    new ConnectionWriter(connection, parts).write();
  for (const warning of parts.warnings) new Logger('StompAsyncApi').warn(warning);

  const document = {
    asyncapi: '3.0.0',
    info,
    defaultContentType: 'application/json',
    servers: byKey(parts.servers),
    channels: byKey(parts.channels),
    operations: byKey(parts.operations),
  };
  // This also removes the fields that are undefined.
  return JSON.parse(JSON.stringify(document)) as StompAsyncApiDocument;
}

/** By name. Of those with one name, the server stays before the clients that were made without a module. */
function inStableOrder(connections: StompDescription['connections']): StompDescription['connections'] {
  const names = sorted(connections.map(({ name }) => name ?? ''));
  return names.flatMap((wanted) => connections.filter(({ name = '' }) => name === wanted));
}

function byKey(entries: ReadonlyMap<string, object>): object {
  return Object.fromEntries([...entries].sort(([a], [b]) => (a < b ? -1 : 1)));
}
