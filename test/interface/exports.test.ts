// A change to a report is a change to what users rely on. Accept one with `npx vitest run test/interface -u`.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { CompilerState, Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { built, root } from '../built.js';

const packageJsonFullPath = join(root, 'package.json');
const entries = Object.entries<{ types?: string }>(JSON.parse(readFileSync(packageJsonFullPath, 'utf8')).exports)
  .filter(([, { types }]) => types)
  .map(([path, { types }]) => ({ name: path.slice(2) || 'index', file: join(root, types!) }));
const scratch = mkdtempSync(join(tmpdir(), 'weir-interface-'));

const configOf = ({ name, file }) =>
  ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath,
    configObject: {
      projectFolder: root,
      mainEntryPointFilePath: file,
      compiler: { overrideTsconfig: { extends: './tsconfig.json', include: [], files: [file] } },
      newlineKind: 'lf',
      apiReport: {
        enabled: true,
        // Users meet a type in a signature whether or not they can name it.
        includeForgottenExports: true,
        reportFileName: name,
        reportFolder: scratch,
        reportTempFolder: join(scratch, 'new'),
      },
    },
  });

beforeAll(async () => {
  await built();
  const additionalEntryPoints = entries.map(({ file }) => file);
  const compilerState = CompilerState.create(configOf(entries[0]!), { additionalEntryPoints });
  for (const entry of entries) {
    Extractor.invoke(configOf(entry), { compilerState, localBuild: true, messageCallback: (m) => (m.handled = true) });
  }
}, 600_000);
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

describe.each(entries)('the entry point $name', ({ name }) => {
  const report = () => readFileSync(join(scratch, `${name}.api.md`), 'utf8');

  it('exports what its report says', () => expect(report()).toMatchFileSnapshot(`reports/${name}.api.md`));

  it('has a doc comment on every export and every method', () => {
    const bare = report().matchAll(/\/\/ @public \(undocumented\)\n(.*)|\/\/ \(undocumented\)\n +(\w+[<(].*)/g);
    expect([...bare].map(([, declaration, method]) => declaration ?? method)).toEqual([]);
  });
});
