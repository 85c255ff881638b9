import { defineTopology, json, session, string, topic, tumbling, type Table, type Windowed } from 'weir-streams';

const numbers = topic('numbers', { key: string(), value: json<number>() });
const results = topic('results', { key: json<Windowed<string>>(), value: json<number>() });
const add = (a: number, b: number): number => a + b;

export default defineTopology('windows', (builder) => {
  const grouped = builder.stream(numbers).groupByKey();
  const hours = grouped.windowedBy(tumbling('1h'));
  const sessions = grouped.windowedBy(session('1h'));
  const finals = hours.count({ name: 'a', emit: 'close' });
  const updates = hours.count({ name: 'b' });

  finals.toStream().to(results);
  updates.suppress({ name: 'c' }).toStream().to(results);
  hours.reduce({ name: 'd', add, emit: 'close' }).toStream().to(results);
  const sums = sessions.aggregate({ name: 'e', initial: 0, add: (sum, n) => sum + n, merge: add, emit: 'close' });
  sums.toStream().to(results);
  hours.cogroup({ name: 'f', initial: 0, add, emit: 'close' }).with(grouped, add).toTable().toStream().to(results);
  const doubled = finals.filter((n) => n > 1).mapValues((n) => 2 * n);
  doubled.toStream().to(results);

  const plain: Table<Windowed<string>, number> = finals;
  plain.join(sums, add).to(results);
  hours.aggregate<number[]>({ name: 'g', initial: [], add: (all, n) => [...all, n], emit: 'close' });
  const distinct = { size: (n: number) => n.toFixed() };
  hours
    .aggregate({
      name: 'j',
      initial: 0,
      add: (sizes, _n, _key, isNew) => sizes + Number(isNew.size),
      distinct: { size: (n) => n.toFixed() },
      emit: 'close',
    })
    .toStream()
    .to(results);
  // @ts-expect-error: 'other'
  grouped.aggregate({ name: 'k', initial: false, distinct, add: (_total, _n, _key, isNew) => isNew.other });

  // @ts-expect-error: null
  updates.toStream().to(results);
  // @ts-expect-error: null
  hours.count({ name: 'h', emit: 'commit' }).toStream().to(results);
  // @ts-expect-error: null
  updates.suppress({ name: 'i', wait: '1s' }).toStream().to(results);
  const some = finals.mapValues((n) => (n > 1 ? n : null));
  // @ts-expect-error: null
  some.toStream().to(results);
  // @ts-expect-error: ~made
  grouped.windowedBy({ kind: 'sliding', size: 10, grace: 0 });
  // @ts-expect-error: "topic"
  updates.store(results);
});
