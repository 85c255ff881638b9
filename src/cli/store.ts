import { withScratchDisk } from '../admin/disks.js';
import { readStore } from '../admin/move/read-store.js';
import { emptyReader, storeNamed } from '../app/queries/answer.js';
import { quote } from '../core/errors.js';
import { toJson } from '../serde/json-form.js';
import { type Invocation, withCluster } from './invocation.js';
import { counted, printLines } from './output.js';
import { usage } from './usage.js';

/** `weir store`: a row on each line, a partition at a time. It reads the changelog, and needs no instance. */
export function store(invocation: Invocation<{ readonly subject: string }>): Promise<void> {
  return withCluster(invocation, async (target) => {
    const spec = storeNamed(target.plan, invocation.flags.subject);
    const global = target.plan.globals.find((one) => one.store === spec);
    if (global)
      throw usage(`${quote(spec.name)} is a copy of a topic. Print that: weir tail MODULE ${global.topic.name}`);
    // It throws for a store that an operator keeps for itself.
    emptyReader(spec);
    let rows = 0;
    const isWhole = await withScratchDisk(target, (scratch) => {
      async function* lines(): AsyncGenerator<string> {
        for await (const row of readStore(spec, target.plan, target, scratch)) yield (rows++, `${toJson(row)}\n`);
      }
      return printLines(lines(), invocation.print);
    });
    const closed = ['window', 'session'].includes(spec.kind) ? ' Windows that have expired are no longer kept.' : '';
    if (isWhole) target.logger.info(`${quote(spec.name)} has ${counted(rows, 'row')}.${closed}`);
  });
}
