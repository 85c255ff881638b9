import type { Duration } from '../core/duration.js';
import type { ClockName } from './clock-name.js';
import type { StoreSpec } from './node.js';
import { badTopology, checkOptions, positiveMillis } from './options.js';

/**
 * How long a row lives after its last write. A plain duration counts in stream time, from the timestamp of the record
 * that wrote the row. With `clock: 'wall'` it counts from the time of day of the write.
 */
export type Ttl = Duration | { readonly after: Duration; readonly clock: ClockName };

/** What a store's spec says of a `ttl` option. `where` names the store in the error. */
export function ttlSettings(ttl: Ttl | undefined, where: string): Pick<StoreSpec, 'settings'> {
  if (ttl === undefined) return {};
  const what = `The option ttl of ${where}`;
  const { after, clock = 'stream' } =
    typeof ttl === 'object' ? checkOptions(ttl, what, ['after', 'clock']) : { after: ttl, clock: undefined };
  if (clock !== 'stream' && clock !== 'wall') throw badTopology(`${what} needs the clock 'stream' or 'wall'.`);
  return { settings: { ttl: positiveMillis(after, what), ttlClock: clock } };
}

export function ttlOf({ settings }: StoreSpec): { readonly ms: number; readonly clock: ClockName } | undefined {
  return settings?.ttl === undefined ? undefined : { ms: Number(settings.ttl), clock: settings.ttlClock as ClockName };
}
