import { expect, test } from 'vitest';
import { string, topic, tumbling } from 'weir-streams';
import { append, input, outputFor, records, run, text } from './windows-fixture.js';

const output = topic('out', text);
const held = (stream, wait = 10) => stream.toTable({ name: 'rows' }).suppress({ name: 'held', wait });

test('a key waits from its first change, and leaves with its last, a delete too, across a lost disk', async () => {
  const { app, step } = await run(output, (stream) => held(stream).to(output));
  expect(await step('a:x@0 b:x@1 a:y@8 b:null@9')).toEqual([]);
  await app.crash({ wipeState: true });
  expect(await step('c:x@10')).toEqual(['a:y@8']);
  expect(await step('a:z@11')).toEqual(['b:null@9']);
  await app.crash({ wipeState: true });
  expect(await step('d:old@1')).toEqual(['d:old@1']);
});

test('a change keeps its headers while it waits', async () => {
  const { app, step } = await run(output, (stream) => held(stream).to(output));
  const headers = [['trace', Buffer.from('7')]];
  await app.send(input, [{ key: 'a', value: 'x', timestamp: 0, headers }]);
  await step('b:x@10');
  expect((await app.read(output)).map((record) => record.headers)).toEqual([headers]);
});

test('changes that are due at once all go out, even if one record causes them', async () => {
  const { step } = await run(output, (stream) =>
    held(
      stream.flatMapValues((value) => [...value]),
      0,
    ).to(output),
  );
  expect(await step('a:xyz@5')).toEqual(['a:x@5', 'a:y@5', 'a:z@5']);
});

test('a regrouping takes away the value that was last sent on, not one that was held', async () => {
  const { step } = await run(output, (stream) =>
    held(stream)
      .groupBy((value) => value)
      .count({ name: 'n' })
      .mapValues(String)
      .to(output),
  );
  expect(await step('a:x@0 a:y@10')).toEqual(['y:1@10']);
  expect(await step('a:z@11 a:w@21')).toEqual(['y:0@21', 'w:1@21']);
});

test('a join sees the value that was last sent on', async () => {
  const asks = topic('asks', text);
  const { app, step } = await run(output, (stream, builder) =>
    builder
      .stream(asks)
      .leftJoin(held(stream), (_, row) => String(row))
      .to(output),
  );
  const ask = async (words) => (await step(words), await app.send(asks, records('a:?@0')), step());
  expect(await ask('a:x@0')).toEqual(['a:null@0']);
  expect(await ask('b:x@10')).toEqual(['a:x@0']);
  expect(await ask('a:y@11')).toEqual(['a:x@0']);
});

test('a window is let go when it closes, even if the record that closed it is filtered out', async () => {
  const finals = outputFor(tumbling(10, { grace: 0 }));
  const { step } = await run(finals, (stream) =>
    stream
      .groupByKey()
      .windowedBy(tumbling(10, { grace: 0 }))
      .aggregate({ name: 'sum', ...append })
      .filter((total) => total.length === 2)
      .suppress({ name: 'held', value: string() })
      .to(finals),
  );
  expect(await step('a:x@1 a:y@2 b:x@3 b:y@4 b:z@5 c:x@10')).toEqual(['a[0,10]:xy@2']);
});
