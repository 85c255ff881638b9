// What operators must give for events in time order, worked out with arrays and maps. A result is a line of text.

export function groupedBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    if (!groups.has(keyOf(item))) groups.set(keyOf(item), []);
    groups.get(keyOf(item)).push(item);
  }
  return groups;
}

export const lineOf = ({ key, value }) => `${key} ${JSON.stringify(value)}`;

export function windowCounts(events, keyOf, size: number) {
  const startOf = ({ at }) => at - (at % size);
  return [...groupedBy(events, (event) => `${keyOf(event)} ${startOf(event)}`).values()].map((group) =>
    lineOf({ key: keyOf(group[0]), value: { start: startOf(group[0]), count: group.length } }),
  );
}

export function sessionCounts(events, keyOf, gap: number) {
  return [...groupedBy(events, keyOf)].flatMap(([key, group]) => {
    const sessions = [];
    for (const { at } of group) {
      const last = sessions.at(-1);
      if (last && at - last.end <= gap) Object.assign(last, { end: at, count: last.count + 1 });
      else sessions.push({ start: at, end: at, count: 1 });
    }
    return sessions.map((value) => lineOf({ key, value }));
  });
}

/** Each submission with each end of its job that follows within `after`, or else with null. */
export function submissionsWithEnds(events, after: number) {
  return [...groupedBy(events, ({ jobId }) => jobId)].flatMap(([jobId, group]) => {
    const ends = group.filter(({ type }) => type === 'finish' || type === 'kill').map(({ at }) => at);
    return group
      .filter(({ type }) => type === 'submit')
      .flatMap(({ at }) => {
        const near = ends.filter((end) => end >= at && end <= at + after);
        return (near.length > 0 ? near : [null]).map((end) => lineOf({ key: `job ${jobId}`, value: { at, end } }));
      });
  });
}

/** A new quota for the user of every tenth event, just after it. None ties with an event, as either could go first. */
export function quotaChanges(events) {
  const times = new Set(events.map(({ at }) => at));
  return events.flatMap(({ user, at }, quota) => (quota % 10 || times.has(at + 1) ? [] : { user, at: at + 1, quota }));
}

/** The lines that one side has more often than the other. It stays short where a diff of the two would not. */
export function difference(actual: string[], expected: string[]) {
  const surplus = new Map<string, number>();
  for (const line of actual) surplus.set(line, (surplus.get(line) ?? 0) + 1);
  for (const line of expected) surplus.set(line, (surplus.get(line) ?? 0) - 1);
  const some = (sign: number) => {
    const lines = [...surplus].filter(([, count]) => Math.sign(count) === sign).map(([line]) => line);
    return lines.length > 5 ? [...lines.slice(0, 5), `and ${lines.length - 5} more of ${expected.length}`] : lines;
  };
  return { missing: some(-1), unexpected: some(1) };
}

export const NO_DIFFERENCE = { missing: [], unexpected: [] };
