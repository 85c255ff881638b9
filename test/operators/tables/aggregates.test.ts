import { describe, expect, it } from 'vitest';
import { json, keyValueStore, nullable, safeInt64, string, topic } from 'weir-streams';
import { failureOf, input, other, output, start } from '../text-app.js';

const group = (value) => value.split(':')[0] || null;
const push = (list, value) => (list.push(value), list);

describe("a stream's aggregate", () => {
  it('drops and counts records with a null key, group or value', async () => {
    await using app = await start((builder) => {
      builder.stream(input).groupByKey().count({ name: 'by-key' }).to(output);
      builder
        .stream(other)
        .groupBy((value) => value && group(value))
        .count({ name: 'by-group' })
        .to(output);
    });
    await app.feed(input, [null, 'x', 1], ['a', null, 2], ['a', '', 5], ['a', 'x', 4]);
    await app.feed(other, [null, 'g:1', 6], ['a', ':2', 7], ['a', 'g:3', 8]);
    expect(await app.rows()).toEqual([
      ['a', 1, 5],
      ['a', 2, 5],
      ['g', 1, 6],
      ['g', 2, 8],
    ]);
    expect(app.drops()).toEqual({ 'null-key': 2, 'null-value': 1 });
  });

  it.each([[[]], [() => []]])('gives each group its own copy of the initial total %s', async (initial) => {
    await using app = await start((builder) =>
      builder.stream(input).groupByKey().aggregate({ name: 'n', initial, add: push }).to(output),
    );
    await app.feed(input, ['a', 'x'], ['b', 'y'], ['a', 'z']);
    expect(await app.values()).toEqual([['x'], ['y'], ['x', 'z']]);
  });

  it('deletes a row on null, and writes the tombstone to a topic that is not nullable', async () => {
    const strict = topic('strict', { key: string(), value: string() });
    const add = (total, value) => (value === 'clear' ? null : total + value);
    await using app = await start((builder) =>
      builder.stream(input).groupByKey().reduce({ name: 'n', add }).to(strict),
    );
    await app.feed(input, ['a', 'x', 9], ['a', 'clear', 2], ['a', 'y', 3]);
    expect(await app.rows(strict)).toEqual([
      ['a', 'x', 9],
      ['a', null, 9],
      ['a', 'y', 3],
    ]);
  });

  it.each([
    ['WEIR_BAD_RESULT', () => undefined],
    ['WEIR_UNEXPECTED_PROMISE', async () => 1],
    ['WEIR_CANNOT_SERIALIZE', () => new Set()],
  ])('fails with %s for a total that it cannot keep', async (code, add) => {
    const error = await failureOf((builder) =>
      builder.stream(input).groupByKey().aggregate({ name: 'n', initial: 0, add }),
    );
    expect(error.code).toBe(code);
  });

  it('counts values that have no serde, since it never sends them', async () => {
    await using app = await start((builder) =>
      builder
        .stream(input)
        .mapValues((value) => new Set(value))
        .groupBy(() => 'all')
        .count({ name: 'n' })
        .to(output),
    );
    await app.feed(input, ['a', 'x', 1]);
    expect([await app.values(), await app.raw('app-n-repartition')]).toEqual([[1], [['616c6c', '', 1]]]);
  });

  it('is shared by the inputs of a cogroup, whatever their partitions', async () => {
    await using app = await start(
      (builder) =>
        builder
          .stream(input)
          .groupByKey()
          .cogroup({ name: 'n', initial: [], add: push })
          .with(builder.stream(other).groupBy(group), (list, value) => push(list, value.length))
          .toTable()
          .to(output),
      { partitions: 4 },
    );
    await app.feed(input, ['a', 'x'], ['b', 'y']);
    await app.feed(other, ['q', 'a:1'], ['q', 'b:22']);
    expect(await app.latest()).toEqual({ a: ['x', 3], b: ['y', 4] });
  });

  it('can be read by a transformer through a definition of its name, with no second copy', async () => {
    const counts = keyValueStore('n', { key: string(), value: safeInt64() });
    const lookUp = () => ({ transform: ({ key }, context) => ({ value: context.store(counts).get(key) ?? 0 }) });
    await using app = await start((builder) => {
      builder.stream(input).groupByKey().count({ name: 'n' }).store(counts);
      builder
        .stream(other)
        .transformValues(lookUp, { stores: [counts] })
        .to(output);
    });
    await app.feed(input, ['a', 'x'], ['a', 'y']);
    await app.feed(other, ['a', '?'], ['b', '?']);
    expect(await app.values()).toEqual([2, 0]);
    expect(app.status.nodes.map(({ name }) => name)).toEqual([
      'from-input',
      'n',
      'from-other',
      'transformValues-1',
      'to-output',
    ]);
  });
});

describe("emit: 'commit'", () => {
  const second = topic('second', { key: string(), value: nullable(json()) });
  // One record that fans out is one unit of work, so no commit can fall within it.
  const words = (builder) => builder.stream(input).flatMapValues((line) => line.split(' '));

  it("gives only each key's last total in a commit", async () => {
    await using app = await start((builder) =>
      words(builder)
        .groupByKey()
        .reduce({ name: 'n', emit: 'commit', add: (a, b) => a + b })
        .to(output),
    );
    await app.feed(input, ['a', 'x y z', 5]);
    await app.crash({ wipeState: true });
    await app.feed(input, ['a', 'v w', 3]);
    expect(await app.rows()).toEqual([
      ['a', 'xyz', 5],
      ['a', 'xyzvw', 5],
    ]);
  });

  it('gives nothing for a record that is skipped', async () => {
    const add = (total, word) => (word === 'bad' ? undefined : total + word);
    await using app = await start(
      (builder) => words(builder).groupByKey().reduce({ name: 'n', emit: 'commit', add }).to(output),
      { onError: 'skip' },
    );
    await app.feed(input, ['a', 'x', 1], ['a', 'y bad', 9], ['b', 'y bad', 9]);
    expect(await app.rows()).toEqual([['a', 'x', 1]]);
  });

  it.each([
    ['topics of its own serde', (table) => table.to(second)],
    ['a topic of another serde', (table) => table.to(other), other],
    ['an operator', (table) => table.mapValues((total) => total).to(second)],
  ])('gives totals and deletes to %s, beside a topic that takes the stored bytes', async (_, more, to = second) => {
    const add = (total, word) => (word === '-' ? null : total + word);
    await using app = await start((builder) => {
      const table = words(builder).groupByKey().aggregate({ name: 'n', emit: 'commit', initial: '', add });
      table.to(output);
      more(table);
    });
    await app.feed(input, ['a', 'x y']);
    await app.feed(input, ['a', 'z -']);
    expect([await app.values(), await app.values(to)]).toEqual([
      ['xy', null],
      ['xy', null],
    ]);
  });

  it('loses no key when there are more than it holds', async () => {
    await using app = await start((builder) =>
      builder.stream(input).groupByKey().count({ name: 'n', emit: 'commit' }).to(output),
    );
    const keys = Array.from({ length: 12_000 }, (_, i) => `${i}`);
    await app.send(
      input,
      [...keys, ...keys].map((key) => ({ key, value: 'x' })),
    );
    expect(await app.latest()).toEqual(Object.fromEntries(keys.map((key) => [key, 2])));
  });
});

describe("a table's aggregate", () => {
  it("has Kafka Streams' records in its internal topics", async () => {
    await using app = await start((builder) =>
      builder.table(input, { name: 'rows' }).groupBy(group).count({ name: 'n' }).to(output),
    );
    for (const record of [
      ['k', 'a:1', 5],
      ['k', 'a:2', 3],
      ['k', 'b:3', 7],
      ['k', null, 8],
    ])
      await app.feed(input, record);

    // As Kafka Streams 4.4 wrote them for this input.
    const [none, one] = ['0000000000000000', '0000000000000001'];
    expect(await app.raw('app-rows-changelog')).toEqual([
      ['6b', '613a31', 5],
      ['6b', '613a32', 3],
      ['6b', '623a33', 7],
      ['6b', null, 8],
    ]);
    expect(await app.raw('app-n-repartition')).toEqual([
      ['61', '613a3101', 5],
      ['61', '06613a32613a3102', 3],
      ['61', '613a3200', 7],
      ['62', '623a3301', 7],
      ['62', '623a3300', 8],
    ]);
    expect(await app.raw('app-n-changelog')).toEqual([
      ['61', one, 5],
      ['61', one, 5],
      ['61', none, 7],
      ['62', one, 7],
      ['62', none, 8],
    ]);
  });

  it('subtracts the total as it was, even if add changed it in place', async () => {
    const sizes = topic('sizes', { key: json(), value: safeInt64() });
    await using app = await start((builder) =>
      builder
        .stream(input)
        .groupByKey()
        .aggregate({ name: 'lists', initial: [], add: push })
        .groupBy((list) => list.length, { key: json() })
        .count({ name: 'sizes' })
        .to(sizes),
    );
    await app.feed(input, ['a', 'x', 1], ['a', 'y', 2]);
    expect(await app.rows(sizes)).toEqual([
      [1, 1, 1],
      [1, 0, 2],
      [2, 1, 2],
    ]);
  });
});
