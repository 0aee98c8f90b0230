import { quote } from '../protocol/error.js';
import { frameError } from './frame-error.js';

const FORM = /^\/(queue|topic|group-queue|temp-queue|remote-temp-queue)\/(.+)$/s;

/** A `destination` header, taken apart. */
export interface Destination {
  readonly kind: 'queue' | 'topic' | 'group-queue' | 'temp-queue' | 'remote-temp-queue';
  /** What follows the prefix. */
  readonly name: string;
  /** The whole header. */
  readonly path: string;
}

export function parseDestination(path: string): Destination {
  const match = FORM.exec(path);
  if (match) return { kind: match[1] as Destination['kind'], name: match[2]!, path };
  throw frameError(
    `${quote(path)} is not a destination of this broker. Use /queue/<name>, /topic/<name> or /temp-queue/<name>.`,
  );
}

/** The address that reaches the queue of one group of a topic, and no other subscriber. */
export function groupAddress({ name }: Destination, group: string): string {
  // Escaped, so that the first "/" always ends the group's name.
  return `/group-queue/${encodeURIComponent(group)}/${name}`;
}

/** The address by which any connection reaches a temporary queue of `session`. */
export function remoteAddress(session: string, { name }: Destination): Destination {
  return parseDestination(`/remote-temp-queue/${session}.${name}`);
}
