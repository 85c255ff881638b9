import { quote, WeirError } from '../core/errors.js';
import type { StoreSpec } from '../topology/node.js';
import { indexedLayout } from './deadlines/indexed-store.js';
import { timerOf } from './deadlines/timer-rows.js';
import { GridIds } from './distinct/grid-ids.js';
import { seenLayout } from './distinct/seen-rows.js';
import { SessionIds } from './distinct/session-ids.js';
import { restoreWithBacklog } from './joins/backlog.js';
import { reindexSubscriber } from './joins/foreign-key-responder.js';
import { restoreReference } from './joins/references.js';
import { reindexUnmatched } from './joins/side.js';
import { windowLayout } from './rows/stored-windows.js';
import { keyValueKind } from './stores/key-value.js';
import { restoreQueued } from './stores/record-queue.js';
import type { StoreKind } from './stores/store-kind.js';
import { versionedKind } from './stores/versioned.js';
import { writeRanked } from './tables/ranked-rows.js';
import { restoreHeld } from './windows/held-changes.js';
import { windowKind } from './windows/window-kind.js';

const QUEUED = "holds a join's waiting records, and cannot be read.";
const HELD = 'holds what suppress() has not sent on yet, and cannot be read. Add .store() after it.';
const OF_IDS = 'holds the ids of distinct() or countDistinct(), and cannot be read.';
const OF_A_JOIN = 'belongs to a join, and cannot be read.';

const KINDS: Readonly<Record<string, StoreKind>> = {
  'key-value': keyValueKind,
  versioned: versionedKind,
  window: windowKind,
  session: windowKind,
  timers: internalKind(() => indexedLayout(timerOf), "holds a transformer's timers, and cannot be queried."),
  suppress: internalKind(() => ({ fromChangelog: restoreHeld }), HELD),
  'record-queue': internalKind(() => ({ fromChangelog: restoreQueued }), QUEUED),
  'placed-rows': internalKind(() => ({}), 'belongs to a regrouping, and cannot be read.'),
  seen: internalKind(seenLayout, OF_IDS),
  'grid-ids': internalKind(() => ({ fromChangelog: (row, store) => new GridIds(store).restore(row) }), OF_IDS),
  'session-ids': internalKind(() => ({ fromChangelog: (row, store) => new SessionIds(store).write(row) }), OF_IDS),
  tallies: internalKind(() => ({}), OF_IDS),
  ranked: internalKind(() => ({ fromChangelog: writeRanked }), 'belongs to top(), and cannot be read.'),
  'join-window': internalKind(windowLayout, OF_A_JOIN),
  'join-waiting': internalKind(() => ({ fromChangelog: restoreWithBacklog(reindexUnmatched) }), OF_A_JOIN),
  'join-references': internalKind(() => ({ fromChangelog: restoreReference }), OF_A_JOIN),
  'join-subscribers': internalKind(() => ({ fromChangelog: restoreWithBacklog(reindexSubscriber) }), OF_A_JOIN),
};

/** A store that an operator keeps for itself. `refusal` follows its name in the error for whoever would read it. */
function internalKind(layout: StoreKind['layout'], refusal: string): StoreKind {
  const refuse = ({ name }: StoreSpec): never => {
    throw new WeirError('WEIR_UNKNOWN_STORE', `The store ${quote(name)} ${refusal}`);
  };
  return { layout, read: refuse, open: refuse };
}

export function storeKindOf({ name, kind }: StoreSpec): StoreKind {
  if (Object.hasOwn(KINDS, kind)) return KINDS[kind]!;
  throw new WeirError(
    'WEIR_BAD_TOPOLOGY',
    `The store ${quote(name)} is of the unknown kind ${quote(kind)}. Run the topology with the version of weir that it imports.`,
  );
}
