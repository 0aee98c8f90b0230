import { MANY, matchesGlob, ONE, type Glob } from './glob.js';

const WILDCARD = /(?:^|\.)[*#>](?:\.|$)/;

export function hasWildcard(topic: string): boolean {
  return WILDCARD.test(topic);
}

interface Pattern<T> {
  readonly glob: Glob;
  readonly subscribers: Set<T>;
}

/** Finds the subscribers of a topic. Only patterns with a wildcard have to be tried one by one. */
export class TopicIndex<T> {
  private readonly exact = new Map<string, Pattern<T>>();
  private readonly withWildcard = new Map<string, Pattern<T>>();

  add(pattern: string, subscriber: T): void {
    const patterns = this.indexFor(pattern);
    if (!patterns.has(pattern)) patterns.set(pattern, { glob: globOf(pattern), subscribers: new Set() });
    patterns.get(pattern)!.subscribers.add(subscriber);
  }

  delete(pattern: string, subscriber: T): void {
    const patterns = this.indexFor(pattern);
    const subscribers = patterns.get(pattern)?.subscribers;
    if (subscribers?.delete(subscriber) && subscribers.size === 0) patterns.delete(pattern);
  }

  *match(topic: string): Iterable<T> {
    yield* this.exact.get(topic)?.subscribers ?? [];
    const words = topic.split('.');
    for (const { glob, subscribers } of this.withWildcard.values()) {
      if (matchesGlob(glob, words)) yield* subscribers;
    }
  }

  private indexFor(pattern: string): Map<string, Pattern<T>> {
    return hasWildcard(pattern) ? this.withWildcard : this.exact;
  }
}

function globOf(pattern: string): Glob {
  return pattern.split('.').map((word) => (word === '*' ? ONE : word === '#' || word === '>' ? MANY : word));
}
