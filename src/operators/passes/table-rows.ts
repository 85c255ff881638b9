import type { Pending } from '../../core/pending.js';
import { NO_HEADERS } from '../../core/record.js';
import { codecOf } from '../../serde/codec.js';
import { pagesOf } from '../../state/byte-store.js';
import { readBytesPart } from '../../state/key-parts.js';
import type { StoreSpec } from '../../topology/node.js';
import { storesOf, type TableView } from '../../topology/table-nodes.js';
import { ttlOf } from '../../topology/ttl.js';
import { type Change, changeFor } from '../change.js';
import { openView, type TableRow } from '../joins/views.js';
import type { Follower, Scope, Step } from '../operator.js';
import { isLeftOut } from '../rows/left-out.js';
import { boundsOf, suffixBytesOf } from '../rows/window-keys.js';
import { versionsByKey } from './migrate.js';
import type { Pass } from './pass.js';

/** Gives a follower every row of its table, through a step that may get one twice. */
export function fillPass({ table, lookUp, holds }: Follower, step: Step, scope: Scope): Pass {
  return overKeys(table, scope, false, (key) => {
    const row = lookUp(key);
    return row || holds(key) ? step(changeOf(key, row, scope)) : undefined;
  });
}

/** Has a follower make each of its rows anew. */
export function remakePass({ table, lookUp, holds, take }: Follower, scope: Scope): Pass {
  return overKeys(table, scope, true, (key) => {
    const row = lookUp(key);
    return row || holds(key) ? take(changeOf(key, row, scope)) : undefined;
  });
}

/** Sends each row of a store on again. */
export function resendPass(store: StoreSpec, next: Step, scope: Scope): Pass {
  const table = { kind: 'store', store } as const;
  const lookUp = openView(table, scope);
  const { encodeExact } = codecOf(store.value);
  return overKeys(table, scope, true, (key) => {
    const row = lookUp(key);
    return row && next({ ...changeOf(key, row, scope), payload: encodeExact(row.value) } as Change);
  });
}

/** What it replaces is left unknown, since today's code cannot tell what was sent. */
function changeOf(key: unknown, row: TableRow | undefined, scope: Scope): Change {
  const cause = { headers: NO_HEADERS, origin: scope.noOrigin };
  const timestamp = row && row.timestamp >= 0 ? row.timestamp : Math.max(0, scope.streamTime());
  return changeFor(key, cause, row?.value ?? null, undefined, timestamp);
}

/** Visits each key that a row of the table may have. With `once`, also through a crash. */
function overKeys(table: TableView, scope: Scope, once: boolean, visit: (key: unknown) => Pending): Pass {
  const stores = storesOf(table).toSorted((a, b) => Number(a.kind === 'suppress') - Number(b.kind === 'suppress'));
  // The task takes no input meanwhile, so a count finds the place again, unless the wall clock deletes rows.
  const counts = once && stores.every((store) => ttlOf(store)?.clock !== 'wall');
  return async function* (after) {
    for (const [part, store] of stores.entries()) {
      if (part < after.part) continue;
      const earlier = stores
        .slice(0, part)
        .flatMap((one) => (one.kind === 'suppress' ? [] : openView({ kind: viewKindOf(one), store: one }, scope)));
      let place = -1;
      for await (const keys of keysIn(store, scope)) {
        yield keys.flatMap((decode) => {
          if (++place <= after.place && part === after.part) return [];
          const run = (): Pending => {
            const key = decode();
            return earlier.some((lookUp) => lookUp(key)) ? undefined : visit(key);
          };
          return counts ? { bookmark: { part, place }, run } : { run };
        });
      }
    }
  };
}

function viewKindOf({ kind }: StoreSpec): 'window' | 'store' {
  return kind === 'window' || kind === 'session' ? 'window' : 'store';
}

/** Each key is decoded at its turn, so that a failure is that unit's. */
async function* keysIn(spec: StoreSpec, scope: Scope): AsyncGenerator<(() => unknown)[]> {
  const store = scope.store(spec);
  const { decodeKey } = codecOf(spec.key);
  if (spec.kind === 'versioned') {
    for await (const keys of versionsByKey(store)) {
      yield keys.map(
        ([first]) =>
          () =>
            decodeKey(readBytesPart(first!.key, 0).value),
      );
    }
    return;
  }
  for await (const page of pagesOf(viewKindOf(spec) === 'window' ? scope.views(spec).windows : store)) {
    yield page.flatMap(({ key }): (() => unknown)[] => {
      if (viewKindOf(spec) === 'store') return isLeftOut(key) ? [] : [() => decodeKey(key)];
      const bounds = boundsOf(spec, key);
      return bounds ? [() => ({ key: decodeKey(key.slice(0, -suffixBytesOf(spec))), ...bounds })] : [];
    });
  }
}
