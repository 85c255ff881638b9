import type { Manifest, ManifestEntry } from './manifest.js';

/**
 * The repartition topics that an entry has been moved across. Records that wait in one would be missed if it moves
 * ahead of that topic, and taken twice if it moves behind.
 */
export function crossedBy(before: ManifestEntry, after: ManifestEntry, stored: Manifest, wanted: Manifest): string[] {
  const dropped = feedsOnlyOf(before, after);
  // While it keeps all its old feeds, a new one is only more input.
  if (dropped.length === 0) return [];
  const [was, is] = [upstreamOf(dropped, stored), upstreamOf(feedsOnlyOf(after, before), wanted)];
  return wanted.entries
    .filter(({ role, topic }) => role === 'repartition' && was.has(topic) !== is.has(topic))
    .map(({ topic }) => topic)
    .filter((topic) => stored.entries.some((entry) => entry.topic === topic && !entry.retired));
}

function feedsOnlyOf({ from = [] }: ManifestEntry, other: ManifestEntry): string[] {
  return from.filter((topic) => !other.from?.includes(topic));
}

function upstreamOf(feeds: readonly string[], { entries }: Manifest): Set<string> {
  const topics = new Set(feeds);
  for (const topic of topics) entries.find((entry) => entry.topic === topic)?.from?.forEach((feed) => topics.add(feed));
  return topics;
}
