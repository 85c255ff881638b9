import { expect, it } from 'vitest';
import { defineTopology, string, topic, tumbling, windowed, safeInt64 } from 'weir-streams';
import { describe } from '../../src/topology/describe.js';
import { graphOf } from '../../src/topology/topology.js';

it('reports the JSON that describes a topology', async () => {
  const [clicks, pages] = ['clicks', 'pages'].map((name) => topic(name, { key: string(), value: string() }));
  const hourly = tumbling('1h');
  const topology = defineTopology('views', (builder) => {
    builder
      .stream(clicks)
      .join(builder.globalTable(pages, { name: 'pages' }), (_, page) => page)
      .groupBy((page) => page)
      .windowedBy(hourly)
      .count({ name: 'hourly' })
      .to(topic('views', { key: windowed(string(), hourly), value: safeInt64() }));
  });
  const json = JSON.stringify(describe(graphOf(topology)), null, 1);
  await expect(`${json}\n`).toMatchFileSnapshot('reports/description.txt');
});
