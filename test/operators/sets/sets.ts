// distinct, countDistinct, top, calendar windows and groupByWindow in one topology, with a plain model of it.
import { calendar, defineTopology, hopping, json, nullable, session, sliding, string, topic } from 'weir-streams';
import { assertSameByKey, replay } from '../../faults/by-key.js';

const HOUR = 3_600_000;
/** The midnights in Berlin around 28 September 1980, which had 25 hours. */
const MIDNIGHTS = [0, 24, 49, 73, 97, 121, 145].map((hours) => Date.UTC(1980, 8, 26, 22) + hours * HOUR);

const timestamp = (event) => event.at;
export const events = topic('events', { key: string(), value: json(), timestamp });
export const keyless = topic('keyless', { key: nullable(string()), value: json(), timestamp });
export const rows = topic('rows', { key: string(), value: json() });

const outputs = Object.fromEntries(
  [
    'once',
    'once-keyless',
    'once-regrouped',
    'ids',
    'best',
    'summary',
    'daily-ids',
    'daily-summary',
    'hopping-ids',
    'session-ids',
    'sliding-ids',
    'busiest',
    'row-ids',
    'best-rows',
  ].map((name) => [name, topic(`out-${name}`, { key: nullable(json()), value: json() })]),
);

export const topology = defineTopology('sets', (builder) => {
  const once = (stream, name) => stream.distinct({ name, by: (event) => event.id, within: '20h' }).to(outputs[name]);
  const stream = builder.stream(events);
  once(stream, 'once');
  once(builder.stream(keyless), 'once-keyless');
  once(
    stream.selectKey((event) => Math.abs(event.score % 2)),
    'once-regrouped',
  );

  const [of, by] = [(one) => (one.id === 0 ? null : one.id), (one) => one.score];
  const grouped = stream.groupByKey();
  grouped.countDistinct({ name: 'ids', of }).to(outputs.ids);
  grouped.top(3, { name: 'best', by }).to(outputs.best);
  grouped
    .windowedBy(calendar('day', { timeZone: 'Europe/Berlin' }))
    .countDistinct({ name: 'daily-ids', of, emit: 'close' })
    .to(outputs['daily-ids']);
  const summary = {
    initial: { records: 0, ids: 0, scores: 0 },
    distinct: { id: of, score: by },
    add: ({ records, ids, scores }, _value, _key, isNew) => ({
      records: records + 1,
      ids: ids + Number(isNew.id),
      scores: scores + Number(isNew.score),
    }),
  };
  grouped.aggregate({ name: 'summary', ...summary }).to(outputs.summary);
  grouped
    .windowedBy(calendar('day', { timeZone: 'Europe/Berlin' }))
    .aggregate({ name: 'daily-summary', ...summary, emit: 'close' })
    .to(outputs['daily-summary']);
  for (const windows of [session('5h'), sliding('12h')]) {
    const name = `${windows.kind}-ids`;
    grouped.windowedBy(windows).countDistinct({ name, of, emit: 'close' }).to(outputs[name]);
  }
  const hoppingIds = grouped
    .windowedBy(hopping('12h', { every: '6h', offset: '1h' }))
    .countDistinct({ name: 'hopping-ids', of, emit: 'close' });
  hoppingIds.to(outputs['hopping-ids']);
  hoppingIds
    .mapValues((score, { key }) => ({ key, score }))
    .groupByWindow()
    .top(2, { name: 'busiest', by })
    .to(outputs.busiest);

  const regrouped = builder.table(rows, { name: 'rows' }).groupBy((row) => row.group, { name: 'groups' });
  regrouped.countDistinct({ name: 'row-ids', of }).to(outputs['row-ids']);
  regrouped.top(2, { name: 'best-rows', by }).to(outputs['best-rows']);
});

/** In the order of time, with no two records at the same. */
export function inputOf(random, count = 110) {
  return Array.from({ length: count }, (_, i) => {
    const value = {
      at: MIDNIGHTS[0] + Math.floor((i * 110 * HOUR) / count),
      id: random.int(0, 4),
      score: random.int(-2, 3),
    };
    const [topic, key] = [random.pick([events, events, events, keyless, rows, rows]), `key-${random.int(1, 4)}`];
    if (topic !== rows) return { topic, key: topic === keyless && random.chance(0.7) ? null : key, value };
    return {
      topic,
      key: `row-${random.int(1, 8)}`,
      value: random.chance(0.2) ? null : { ...value, group: `group-${random.int(1, 3)}` },
    };
  });
}

const countIds = (values) => new Set(values.map(({ id }) => id).filter((id) => id !== 0)).size;
const summarize = (values) => ({
  records: values.length,
  ids: countIds(values),
  scores: new Set(values.map(({ score }) => score)).size,
});
const highest = (limit, values) => values.toSorted((a, b) => b.score - a.score).slice(0, limit);
const unique = (items) => [...new Map(items.map((item) => [JSON.stringify(item), item])).values()];

function firstOfEach(records) {
  const passed = [];
  for (const record of records) {
    const isSame = ({ key, value }) =>
      key === record.key && value.id === record.value.id && record.value.at - value.at < 20 * HOUR;
    if (!passed.some(isSame)) passed.push(record);
  }
  return passed;
}

/** Throws unless the outputs are right. With `final`, the input has been said to be complete. */
export async function check(input, output, final = false) {
  const from = (topic) => input.filter((record) => record.topic === topic);
  const stream = from(events);
  const same = async (name, expected, view = (records) => records) => {
    if (expected.length === 0 && !name.includes('row')) throw new Error(`The input gives nothing for ${name}`);
    assertSameByKey(name, view(await output(outputs[name])), view(expected));
  };
  const soFar = (total) =>
    stream.map(({ key }, i) => ({
      key,
      value: total(stream.slice(0, i + 1).flatMap((one) => (one.key === key ? one.value : []))),
    }));

  await same('once', firstOfEach(stream));
  // Records with no key have no order among them.
  await same('once-keyless', firstOfEach(from(keyless)), (records) =>
    records.map(({ key, value }) => ({ key: key ?? value.at, value })),
  );
  await same('once-regrouped', firstOfEach(stream.map(({ value }) => ({ key: Math.abs(value.score % 2), value }))));
  await same('ids', soFar(countIds));
  await same(
    'best',
    soFar((values) => highest(3, values)),
  );
  await same('summary', soFar(summarize));

  const now = final ? Infinity : stream.at(-1).value.at;
  const idsIn = (windows, total = countIds) =>
    windows
      .filter(({ end }) => end + 10_000 <= now)
      .flatMap((bounds) => {
        const inside = stream.filter(({ value }) => value.at >= bounds.start && value.at < bounds.end);
        return unique(inside.map(({ key }) => key)).map((key) => ({
          key: { key, ...bounds },
          value: total(inside.flatMap((one) => (one.key === key ? one.value : []))),
        }));
      });
  const sorted = (records) => records.map(({ key: { key, start, end }, value }) => ({ key: [key, start, end], value }));
  const days = MIDNIGHTS.slice(1).map((end, i) => ({ start: MIDNIGHTS[i], end }));
  await same('daily-ids', idsIn(days), sorted);
  await same('daily-summary', idsIn(days, summarize), sorted);
  // Which windows these are is tested elsewhere.
  for (const name of ['session-ids', 'sliding-ids']) {
    const inside = ({ key, start, end }) =>
      stream.flatMap((one) => (one.key === key && one.value.at >= start && one.value.at <= end ? one.value : []));
    const windows = unique((await output(outputs[name])).map(({ key }) => key));
    await same(
      name,
      windows.map((key) => ({ key, value: countIds(inside(key)) })),
      sorted,
    );
  }
  const starts = Array.from({ length: 24 }, (_, i) => Date.UTC(1980, 8, 26, 1) + i * 6 * HOUR);
  const hops = idsIn(starts.map((start) => ({ start, end: start + 12 * HOUR })));
  await same('hopping-ids', hops, sorted);
  const busiest = unique(hops.map(({ key }) => ({ ...key, key: 'all' }))).map((window) => {
    const inside = hops
      .filter(({ key }) => key.start === window.start)
      .map(({ key, value }) => ({ key: key.key, score: value }));
    return {
      key: window,
      value: highest(
        2,
        inside.toSorted((a, b) => a.key.localeCompare(b.key)),
      ),
    };
  });
  await same('busiest', busiest, sorted);

  const table = [...replay(from(rows))].toSorted(([a], [b]) => a.localeCompare(b)).map(([, row]) => row);
  const byGroup = (total) =>
    unique(table.map(({ group }) => group)).map((key) => ({
      key,
      value: total(table.filter(({ group }) => group === key)),
    }));
  const latest = (records) => [...replay(records)].flatMap(([key, value]) => (value === 0 ? [] : { key, value }));
  await same('row-ids', byGroup(countIds), latest);
  await same(
    'best-rows',
    byGroup((values) => highest(2, values)),
    latest,
  );
}
