// Jest keeps a cache for each project. Ours lies behind it, so that a file is compiled once for all brokers.
const { hash } = require('../cache.cjs');
const { COMPILER, transpile } = require('../transpile.cjs');

module.exports = {
  getCacheKey: (source, file, { instrument }) => hash(COMPILER, instrument, file, source),
  process: (source, file) => ({ code: transpile(source, file, { module: 'esnext', inlineSourceMap: true }) }),
};
