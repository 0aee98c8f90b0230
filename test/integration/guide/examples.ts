// An example is a section of the guide. Its `ts` blocks are files, each named in its first line, and its `console`
// blocks are the commands to run with what they print. It builds on the sections above it, and on Getting started.
import { basename } from 'node:path';
import { anchorOf, codeBlocks, pagesIn, read } from './markdown.js';

const FIRST_PAGE = 'docs/guide/getting-started.md';
/** It needs PostgreSQL, so test/database runs it. */
const DATABASE_PAGE = 'docs/guide/database.md';

export interface Step {
  readonly command: string;
  readonly output: string[];
}

export interface Example {
  readonly name: string;
  readonly files: ReadonlyMap<string, string>;
  readonly steps: Step[];
}

export function guideExamples(): Example[] {
  // Reversed, so that the first version of each file counts.
  const application = filesIn(read(FIRST_PAGE)).reverse();
  const pages = pagesIn('docs/guide').filter((page) => page !== DATABASE_PAGE);
  return pages.flatMap((page) => examplesOf(page, new Map(application)));
}

function examplesOf(page: string, files: Map<string, string>): Example[] {
  // A section with a schema needs PostgreSQL too.
  const sections = read(page)
    .split(/^## /m)
    .filter((section) => !section.includes('\n-- schema.sql\n'));
  return sections.flatMap((section) => {
    const name = `${basename(page, '.md')}.${anchorOf(section.split('\n', 1)[0])}`;
    const added = filesIn(section);
    const steps = codeBlocks(section, 'console').flatMap(stepsOf);
    if (added.length === 0 && steps.length === 0) return [];
    if (!steps.some(({ output }) => output.length > 0)) throw new Error(`${name} shows no output to check.`);
    for (const [file, code] of added) files.set(file, code);
    return [{ name, files: new Map(files), steps }];
  });
}

function filesIn(markdown: string): [name: string, code: string][] {
  return codeBlocks(markdown, 'ts').map((code) => {
    const name = /^\/\/ src\/([\w.-]+\.ts)\n/.exec(code)?.[1];
    if (!name) throw new Error(`This example does not start with the name of its file:\n${code}`);
    return [name, code];
  });
}

function stepsOf(transcript: string): Step[] {
  const [, ...steps] = transcript.split(/^\$ /m);
  return steps.map((step) => {
    const [command, ...output] = step.trimEnd().split('\n');
    return { command, output };
  });
}
