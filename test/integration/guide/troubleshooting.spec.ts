import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from '@jest/globals';
import { read, ROOT } from './markdown.js';

/** The source without its comments, and with each string that `+` spreads over several lines joined again. */
function textsOfLibrary(): string {
  return readdirSync(join(ROOT, 'lib'), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.ts'))
    .map((name) => read(join('lib', name)))
    .join('\n')
    .replace(/^\s*(?:\/\/|\/?\*).*$/gm, '')
    .replace(/['"`] \+\s+['"`]/g, '');
}

/** A quoted message is code in a heading, or any other code that consists of three or more plain words. */
function messagesIn(page: string): string[] {
  return page.split('\n').flatMap((line) => {
    const quotes = [...line.matchAll(/`([^`]+)`/g)].map(([, quote]) => quote);
    const isMessage = (quote: string) => /^(?!np[mx] )[\w,-]+(?: [\w,-]+){2,}$/.test(quote);
    return line.startsWith('#') ? quotes : quotes.filter(isMessage);
  });
}

it('every message on the trouble-shooting page occurs in the library', () => {
  const library = textsOfLibrary();
  const messages = messagesIn(read('docs/troubleshooting.md'));
  const outdated = messages.filter(
    (message) => !message.split('…').every((part) => library.includes(part.trim())),
  );

  expect(messages.length).toBeGreaterThan(25);
  expect(outdated).toEqual([]);
});
