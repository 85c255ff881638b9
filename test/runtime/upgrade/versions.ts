import { string, topic } from 'weir-streams';
import { openSite } from '../../formats/site.js';

export const [input, other, results] = ['in', 'other', 'results'].map((name) =>
  topic(name, { key: string(), value: string() }),
);

/** Runs each version on what the one before it left, and gives the results of the last. Each gets a record at each of its times, in `input` and then in `other`. */
export async function deploy(...versions) {
  let [saved, last] = [];
  for (const [topology, times, others = []] of versions) {
    const site = await openSite(0, [], topology);
    try {
      if (saved) await site.load(saved);
      await site.fleet.start();
      await site.fleet.settle();
      for (const time of times) await site.send(input, 'k', 'x', time);
      for (const time of others) await site.send(other, 'k', 'x', time);
      [saved, last] = [await site.save(), await site.results()];
    } finally {
      await site.close();
    }
  }
  return last;
}
