import { defineTopology, sliding, string, topic, tumbling } from '../../src/index.js';
import { orders, owners, results, visits } from './warehouse.js';

// What is stored only while work is half done, or after a late record. Add to it only together with a new sample.

const text = (name) => topic(name, { key: string(), value: string() });
export const [bids, payments, steps, levels, notes] = ['bids', 'payments', 'steps', 'levels', 'notes'].map(text);

export const midway = defineTopology('warehouse', (builder) => {
  const report = (what, stream) =>
    stream.map((value, key) => ({ key: what, value: JSON.stringify([key, value]) })).to(results);
  const pair = (one, other) => [one, other];

  const visited = builder
    .stream(visits)
    .groupByKey()
    .windowedBy(tumbling(100, { grace: 0 }));
  report('final', visited.count({ name: 'final', emit: 'close' }).toStream());

  const recent = builder
    .stream(steps)
    .groupByKey()
    .windowedBy(sliding(10, { grace: 0 }));
  const add = (total, step) => (step === 'clear' ? null : total + step);
  report('trail', recent.aggregate({ name: 'trail', initial: () => '', add }).toStream());

  // An ask goes to both sides, so that its second copy waits behind the matches of its first.
  const traced = () => ({ transform: ({ value }) => ({ value, headers: [['trace', Buffer.from('t1')]] }) });
  const offers = builder.stream(bids).transformValues(traced, { name: 'traced' });
  const asks = offers.filter((offer) => offer === 'ask');
  report('deal', asks.join(offers, pair, { name: 'deal', before: 10, after: 10, grace: 0 }));

  const owned = builder
    .table(orders, { name: 'orders' })
    .join(builder.table(owners, { name: 'owners' }), (_, owner) => owner, { name: 'owned', foreignKey: (id) => id })
    .toStream();
  report('owned', owned);
  const rushed = owned.filter((_, order) => order === 'rush');
  report('paid', rushed.outerJoin(builder.stream(payments), pair, { name: 'paid', before: 10, after: 10, grace: 0 }));

  const calm = builder.table(levels, { name: 'levels' }).suppress({ name: 'calm', wait: 10 });
  const byLevel = calm.groupBy((level) => level);
  report('at', byLevel.count({ name: 'at' }).toStream());

  // A join of a table with itself cannot know the value that a change replaces.
  const noted = builder.table(notes, { name: 'notes' });
  const rejoined = noted.join(noted, (note) => note);
  report('note', rejoined.suppress({ name: 'quiet', wait: 10 }).toStream());
});
