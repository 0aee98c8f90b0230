import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from '@jest/globals';
import { anchorOf, pagesIn, read, ROOT, withoutCodeBlocks } from './markdown.js';

const PAGES = ['README.md', ...pagesIn('docs')];

/** The relative links of a page, each as a path from the root and an anchor. */
function linksOf(page: string) {
  const prose = withoutCodeBlocks(read(page)).replace(/`[^`\n]*`/g, '');
  return [...prose.matchAll(/\]\((?![a-z]+:)([^)#]*)(?:#([^)]*))?\)/g)].map(([, target, anchor]) => ({
    path: target ? join(dirname(page), target) : page,
    anchor,
  }));
}

function anchorsOf(page: string): string[] {
  return [...withoutCodeBlocks(read(page)).matchAll(/^#+ (.+)/gm)].map(([, heading]) => anchorOf(heading));
}

it.each(PAGES)('every link of %s leads to a file or a heading', (page) => {
  const broken = linksOf(page).filter(
    ({ path, anchor }) =>
      !existsSync(join(ROOT, path)) || (anchor !== undefined && !anchorsOf(path).includes(anchor)),
  );
  expect(broken).toEqual([]);
});

it('the README links to every page', () => {
  expect(linksOf('README.md').map(({ path }) => path)).toEqual(expect.arrayContaining(pagesIn('docs')));
});

it('no link leads to a file that the package does not ship', () => {
  const shipped: string[] = ['README.md', 'LICENSE', ...JSON.parse(read('package.json')).files];
  const paths = PAGES.flatMap(linksOf).map(({ path }) => path);
  expect(paths.filter((path) => !shipped.includes(path.split('/')[0]))).toEqual([]);
});
