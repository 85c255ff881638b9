import type { Manifest, ManifestEntry } from './manifest.js';

/**
 * The repartition topics that an entry has been moved across. Records that wait in one would be missed if it moves
 * ahead of that topic, and taken twice if it moves behind.
 */
export function crossedBy(before: ManifestEntry, after: ManifestEntry, stored: Manifest, wanted: Manifest): string[] {
  // While it keeps all its old feeds, a new one is only more input.
  if (before.from === undefined || before.from.every((topic) => after.from?.includes(topic))) return [];
  const [was, is] = [upstreamOf(before, stored), upstreamOf(after, wanted)];
  return wanted.entries
    .filter(({ role, topic }) => role === 'repartition' && was.has(topic) !== is.has(topic))
    .map(({ topic }) => topic)
    .filter((topic) => stored.entries.some((entry) => entry.topic === topic && !entry.retired));
}

function upstreamOf({ from }: ManifestEntry, { entries }: Manifest): Set<string> {
  const topics = new Set(from);
  for (const topic of topics) entries.find((entry) => entry.topic === topic)?.from?.forEach((feed) => topics.add(feed));
  return topics;
}
