import { expect, it } from 'vitest';
import { counter, repartitioned, setUp } from './set-up.js';

const withTally = counter({
  before(stream) {
    stream.groupByKey().count({ name: 'tally' });
    return stream;
  },
});

it.each([
  ['has filled a new store', counter(), withTally, [], /"tally" is gone[^]*--accept-changes tally/],
  ['has left a store behind', withTally, counter(), ['tally'], /"tally" is back[^]*--accept-changes tally/],
])('an old instance stops in place of taking over from a version that %s', async (_, was, is, accepted, reason) => {
  const { run, start } = await setUp();
  await run(was);
  const old = await start(was, { acceptChanges: ['tally'] });
  await run(is, { acceptChanges: accepted });
  await expect(old.done).rejects.toThrow(/^WEIR_UNSAFE_UPGRADE: another version of "app" has been deployed/);
  await expect(old.done).rejects.toThrow(reason);
  expect(await run(is)).toEqual([1, 2, 3]);
});

it('an old instance does not overtake the records that wait in a new repartition', async () => {
  const { send, start } = await setUp();
  const old = await start(counter());
  const failing = (stream) => stream.repartition({ name: 'again' }).peek(() => expect.unreachable('a bug'));
  const next = await start(counter({ before: failing }));
  await send();
  await expect(next.done).rejects.toThrow('a bug');
  await expect(old.done).rejects.toThrow(/unread records in "app-again-repartition" would be orphaned/);
});

it.each([
  ['differs in no state', counter({ before: (stream) => stream.filter(() => true) })],
  ['has read its new repartition to the end', repartitioned],
])('an old instance takes over from a version that %s', async (_, next) => {
  const { run, send, start, counts } = await setUp();
  const old = await start(counter());
  await run(next);
  await send();
  await old.caughtUp();
  await old.stop();
  expect(await counts()).toEqual([1, 2]);
  expect(await run(next)).toEqual([1, 2, 3]);
});
