import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterTest } from './after-test.js';

/** The path of a file with this content, which is deleted when the test ends. */
export function tempFile(content: string | Buffer): string {
  const folder = mkdtempSync(join(tmpdir(), 'stomp-test-'));
  afterTest(() => rmSync(folder, { recursive: true }));
  const path = join(folder, 'body');
  writeFileSync(path, content);
  return path;
}
