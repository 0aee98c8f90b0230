// Turns one TypeScript file into JavaScript, without checking types. The compiler loads only for a file that changed.
const { readFileSync, writeFileSync } = require('node:fs');
const { basename } = require('node:path');
const { version } = require('typescript/package.json');
const { compilerOptions } = require('../tsconfig.json');
const { cacheEntry, hash } = require('./cache.cjs');

const COMPILER = hash(version, JSON.stringify(compilerOptions), readFileSync(__filename, 'utf8'));

function compile(source, fileName, options) {
  const ts = require('typescript');
  const { outputText, diagnostics } = ts.transpileModule(source, {
    fileName: basename(fileName),
    compilerOptions: { ...compilerOptions, moduleResolution: 'bundler', paths: undefined, ...options },
    reportDiagnostics: true,
  });
  if (diagnostics.length === 0) return outputText;
  const host = { getCanonicalFileName: String, getCurrentDirectory: () => '', getNewLine: () => '\n' };
  throw new SyntaxError(`${fileName} does not compile:\n${ts.formatDiagnostics(diagnostics, host)}`);
}

/** `options` are compiler options on top of those in tsconfig.json. */
function transpile(source, fileName, options) {
  const all = fileName.endsWith('.cts') ? { ...options, module: 'commonjs' } : options;
  const { path, draft, publish } = cacheEntry(
    hash(COMPILER, JSON.stringify(all), basename(fileName), source),
  );
  if (draft) {
    writeFileSync(draft, compile(source, fileName, all));
    publish();
  }
  return readFileSync(path, 'utf8');
}

module.exports = { COMPILER, transpile };
