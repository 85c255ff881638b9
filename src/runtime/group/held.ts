import type { Environment } from '../environment.js';
import { lineageOf } from '../restore/trust.js';
import { storeKey } from '../../state/store-key.js';

/** For each task that has state on this disk, the sum of its changelog offsets. */
export function heldOffsets({ storage, deployment }: Environment): [task: string, offsets: number][] {
  const checkpoints = new Map(
    storage.held().map(({ name, partition, checkpoint }) => [storeKey(name, partition), checkpoint]),
  );
  return deployment.tasks.flatMap(({ id, stage, partition }) => {
    const offsets = stage.stores.reduce((sum, store) => {
      const checkpoint = checkpoints.get(storeKey(store.name, partition));
      const { source, shape } = lineageOf(deployment, deployment.changelog(store), store);
      return sum + (checkpoint?.source === source && checkpoint.shape === shape ? checkpoint.offsets[0]! : 0);
    }, 0);
    return offsets > 0 ? [[id, offsets]] : [];
  });
}
