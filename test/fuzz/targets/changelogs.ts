import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { layoutOf } from '../../../src/operators/layouts.js';
import { packRecord, unpackRecord } from '../../../src/operators/stores/packed-record.js';
import { heldRecordOf, holdOf, packHeld } from '../../../src/operators/windows/held-changes.js';
import { plan } from '../../../src/topology/plan.js';
import { graphOf } from '../../../src/topology/topology.js';
import { warehouse } from '../../formats/warehouse.js';
import { damage, unlessRefused } from '../damage.js';

const { topics } = JSON.parse(readFileSync(new URL('../../formats/fixtures/topics-1.json', import.meta.url), 'utf8'));
const rows = plan(graphOf(warehouse, { items: [] }))
  .stages.flatMap(({ stores }) => stores)
  .filter((spec) => layoutOf(spec).fromChangelog)
  .flatMap((spec) =>
    topics[`warehouse-${spec.name}-changelog`].rows
      .filter(([, , value]) => value !== null)
      .map(([, key, value]) => ({ name: spec.name, kind: spec.kind, key, value, layout: () => layoutOf(spec) })),
  );

/** What docs/reference/stored-bytes.md says of each kind's rows. One that is taken in must be of that form. */
const FORMS = {
  timers: (_, value) => /^1[sw]\d+$/.test(value.toString('latin1')),
  'key-value': (_, value) => value[0] === 1 && /^\d{16}/.test(value.toString('latin1', 1)),
  window: (key) => key.length >= 12,
  session: (key) => key.length >= 16,
  suppress: (_, value) => packHeld(holdOf(value), heldRecordOf(value)).length === value.length,
  'join-window': (key) => key.length >= 12,
  'join-waiting': (_, value) => packRecord(unpackRecord(value)).length === value.length,
  'join-references': (_, value) => value[0] === 1 && value.length >= 10,
  'join-subscribers': (key, value) => key[0] !== 's' || value.length === 12,
};
assert.deepEqual([...new Set(rows.map(({ kind }) => kind))].sort(), Object.keys(FORMS).sort());

function memory() {
  const kept = new Map();
  return {
    get: (key) => kept.get(key),
    put: (key, value, timestamp) => void kept.set(key, { value, timestamp }),
    delete: (key) => void kept.delete(key),
    scan: () => assert.fail('A restore may not scan.'),
  };
}

export default fc.asyncProperty(fc.constantFrom(...rows), damage, fc.boolean(), async (row, spoil, inKey) => {
  const [key, value] = [row.key, row.value].map((text, i) => {
    const bytes = Buffer.from(text, 'latin1');
    return inKey === (i === 0) ? spoil(bytes) : bytes;
  });
  await unlessRefused(() => {
    row.layout().fromChangelog({ key: key.toString('latin1'), value, timestamp: 1 }, { ...memory(), index: memory() });
    assert.ok(FORMS[row.kind](key.toString('latin1'), value), `${row.name} took in a row of another form`);
  });
});
