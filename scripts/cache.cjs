// Results that depend only on their inputs, kept under node_modules/.cache. Several processes may use it at once.
const { createHash, randomUUID } = require('node:crypto');
const { existsSync, mkdirSync, renameSync, rmSync } = require('node:fs');
const { join } = require('node:path');

const FOLDER = join(__dirname, '../node_modules/.cache/nestjs-stomp-transport');

const hash = (...inputs) => createHash('sha256').update(inputs.join('\0')).digest('hex').slice(0, 32);

/** The file or folder for `key`. If it is missing, write it at `draft` and call `publish()`. */
function cacheEntry(key) {
  const path = join(FOLDER, key);
  if (existsSync(path)) return { path };
  mkdirSync(FOLDER, { recursive: true });
  const draft = `${path}.${randomUUID()}`;
  function publish() {
    try {
      renameSync(draft, path);
    } catch (error) {
      // Another process may have published the same folder first.
      if (!existsSync(path)) throw error;
      rmSync(draft, { recursive: true });
    }
  }
  return { path, draft, publish };
}

module.exports = { cacheEntry, hash };
