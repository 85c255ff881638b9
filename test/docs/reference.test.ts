import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { SETTINGS } from '../../src/app/settings/table.js';
import { root } from '../built.js';
import { filesIn, PAGES, read } from './pages.js';

const found = (text, pattern) => [...new Set([...text.matchAll(pattern)].map(([, match]) => match))].sort();

it('lists every error code, and no other', () => {
  const source = filesIn('src', '.ts').map(read).join('\n');
  expect(found(read('docs/reference/errors.md'), /`(WEIR_[A-Z_]+)`/g)).toEqual(found(source, /'(WEIR_[A-Z_]+)'/g));
});

it('lists every setting and metric', () => {
  const [settings, http] = [read('docs/reference/settings.md'), read('docs/reference/http.md')];
  expect(found(settings, /^\| `(\w+)`/gm)).toEqual(expect.arrayContaining(Object.keys(SETTINGS)));
  expect(found(http, /`(weir_\w+)`/g)).toEqual(found(read('src/app/metrics.ts'), /\b(weir_\w+):/g));
});

it('links only to files and headings that exist', () => {
  const anchorOf = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-');
  const broken = PAGES.flatMap((page) =>
    found(read(page), /\]\((?!https?:)([^)\s]+)\)/g).flatMap((link) => {
      const [file, anchor] = link.split('#');
      const target = file ? join(dirname(page), file) : page;
      const exists =
        existsSync(join(root, target)) &&
        (!anchor ||
          found(read(target), /^#+ (.*)$/gm)
            .map(anchorOf)
            .includes(anchor));
      return exists ? [] : `${page}: ${link}`;
    }),
  );
  expect(broken).toEqual([]);
});

it('has every page that the source and the examples point to', () => {
  const pointing = [...filesIn('src', '.ts'), ...filesIn('topologies', '.ts'), 'Dockerfile', 'bench/README.md'];
  expect(PAGES).toEqual(expect.arrayContaining(found(pointing.map(read).join('\n'), /\b(docs\/[\w/-]+\.md)/g)));
});

it('names only files and folders that exist, in the pages about the code', () => {
  const named = found(
    read('docs/reference/architecture.md') + read('CONTRIBUTING.md'),
    /`((?:[\w-]+\/)+(?:[\w.-]+\.ts)?)`/g,
  );
  expect(named).toContain('runtime/commit/commit.ts');
  expect(named.filter((path) => !existsSync(join(root, path)) && !existsSync(join(root, 'src', path)))).toEqual([]);
});

it("lists every page in the README's table", () => {
  expect(found(read('README.md'), /\]\((docs\/[\w/-]+\.md)\)/g)).toEqual(filesIn('docs', '.md').sort());
});
