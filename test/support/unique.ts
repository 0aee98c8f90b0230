import { randomBytes } from 'node:crypto';

/** A name of letters, digits and dashes that no other test or run uses: real brokers outlive both. */
export function unique(prefix = 'test'): string {
  return `${prefix.replace(/[^A-Za-z0-9]+/g, '-')}-${randomBytes(6).toString('hex')}`;
}
