// An earlier version of weir, from this clone's history.
import { execFile } from 'node:child_process';
import { rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { root } from '../../scripts/build.js';

const run = promisify(execFile);

/** Builds a commit in an empty folder, with this checkout's packages. A module there that imports weir gets that build. */
export async function buildCommit(commit, folder) {
  const archive = join(folder, 'source.tar');
  const paths = ['package.json', 'tsconfig.json', 'src'];
  await run('git', ['archive', '--output', archive, '--end-of-options', commit, ...paths], { cwd: root }).catch(
    (error) => {
      const advice = 'A shallow clone needs "git fetch --unshallow".';
      throw new Error(`Cannot extract the commit ${commit}. ${advice}\n${error.stderr || error.message}`);
    },
  );
  await run('tar', ['-xf', archive], { cwd: folder });
  rmSync(archive);
  symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'));
  const tsc = join(root, 'node_modules/typescript/bin/tsc');
  await run(process.execPath, [tsc, '--noCheck', '--declaration', 'false'], { cwd: folder });
}
