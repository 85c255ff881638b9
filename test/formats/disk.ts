import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Level } from 'level';
import { annex, prices } from './annex.js';
import { openSite } from './site.js';
import { warehouse } from './warehouse.js';

const TOPOLOGIES = { 'topics-1': warehouse, 'annex-1': annex };
export const SAMPLES = Object.keys(TOPOLOGIES);

/**
 * What a restore from a sample leaves in LevelDB: the key and value of each store's rows and index rows, in hex, and its shape. A store's
 * number is arbitrary, so it is left out, and with it the checksum that covers it.
 */
export async function diskAfterRestore(sample) {
  const site = await openSite(1_000_000, ['nail'], TOPOLOGIES[sample]);
  try {
    await site.load(JSON.parse(readFileSync(new URL(`./fixtures/${sample}.json`, import.meta.url), 'utf8')));
    await site.fleet.start();
    // Enough for an index of several pages.
    if (sample === 'annex-1') for (let i = 0; i < 40; i++) await site.send(prices, `item ${i}`, 'cheap', 50);
    await site.app.stop();
    const db = new Level(join(site.stateDir, 'warehouse/0/data'), { keyEncoding: 'buffer', valueEncoding: 'buffer' });
    const rows = await db.iterator().all();
    await db.close();
    return byStore(rows);
  } finally {
    await site.close();
  }
}

function byStore(rows) {
  const [names, stores] = [new Map(), {}];
  for (const [key, value] of rows) {
    const number = key.readUInt32BE(0);
    if (number === 0) {
      const { name, checkpoint } = JSON.parse(value.subarray(8, -4));
      const own = Number(key.subarray(4));
      names.set(own, name).set(own + 1, `${name} index`);
      stores[`${name} shape`] = [checkpoint.shape];
    } else
      (stores[names.get(number)] ??= []).push(`${key.toString('hex', 4)} ${value.subarray(0, -4).toString('hex')}`);
  }
  return stores;
}
