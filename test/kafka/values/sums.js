// Sums behind a repartition, and says of each sum what type it has.
import { defineTopology, json, string, topic } from 'weir-streams';

const [amounts, sums] = ['amounts', 'sums'].map((name) => topic(name, { key: string(), value: json() }));

export default defineTopology('sums', (builder) => {
  builder
    .stream(amounts)
    .mapValues(({ amount }) => ({ amount: amount * 1e20, note: '~n1' }))
    .groupBy((_, key) => key, { name: 'by-key' })
    .reduce({ name: 'sums', add: (total, next) => ({ ...total, amount: total.amount + next.amount }) })
    .toStream()
    .mapValues(({ amount, note }) => `${typeof amount} ${amount} ${note}`)
    .to(sums);
});
