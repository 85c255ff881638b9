// State under JSON keys whose fields are in no alphabetical order: where its input lies, and behind repartitions.
import { defineTopology, json, keyValueStore, safeInt64, string, topic, tumbling } from 'weir-streams';

const visits = topic('visits', { key: json(), value: json(), timestamp: ({ at }) => at });
const accounts = topic('accounts', { key: json(), value: json(), timestamp: ({ at }) => at });
const output = (name, key = json()) => topic(name, { key, value: json() });

const seen = keyValueStore('seen', { key: json(), value: safeInt64() });
const named = keyValueStore('named', { key: string(), value: safeInt64() });
const counting = (store, keyOf) => () => ({
  transform: ({ key }, context) => ({ value: context.store(store).update(keyOf(key), (count = 0) => count + 1) }),
});
const asGiven = (key) => key;
const byName = ({ tenant, id }) => `${tenant}/${id}`;

export default defineTopology('json-keys', (builder) => {
  const stream = builder.stream(visits);
  const table = builder.table(accounts, { name: 'accounts' });
  stream.groupByKey().count({ name: 'in-place' }).to(output('in-place'));
  stream.transformValues(counting(seen, asGiven), { stores: [seen] }).to(output('seen'));

  // Odd ids have one order and even ids the other, unless a visit asks for the opposite.
  const mixed = ({ id, flips }) => ((id % 2 === 0) === !flips ? { zone: 'z', id } : { id, zone: 'z' });
  stream.groupBy(mixed, { key: json() }).count({ name: 'mixed' }).to(output('mixed'));
  stream
    .groupBy(({ id, flips }) => (flips ? { id, where: { x: 1, y: 2 } } : { where: { y: 2, x: 1 }, id }), {
      key: json(),
    })
    .windowedBy(tumbling('1h'))
    .count({ name: 'hourly', emit: 'close' })
    .toStream()
    .selectKey((_, { key }) => `${key.id}`)
    .to(output('hourly', string()));
  stream
    .selectKey(({ id }) => ({ tenant: 't', id }), { key: json() })
    .repartition({ name: 'again' })
    .transformValues(counting(named, byName), { stores: [named] })
    .to(output('named'));
  table
    .join(table, (account, parent) => [account.plan, parent.plan], {
      name: 'parents',
      foreignKey: ({ parent, flips }) => (flips ? { id: parent, tenant: 't' } : { tenant: 't', id: parent }),
    })
    .to(output('parents'));
});
