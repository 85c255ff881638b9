import type { Manifest } from './manifest.js';

/** The topics that feed one store or topic, before and after an upgrade. */
export interface Feeds {
  readonly before: readonly string[];
  readonly after: readonly string[];
}

/**
 * The repartition topics that it has been moved across. Records that wait in one would be missed if it moves ahead of
 * that topic, and taken twice if it moves behind.
 */
export function crossed({ before, after }: Feeds, stored: Manifest, wanted: Manifest): string[] {
  const dropped = before.filter((topic) => !after.includes(topic));
  // While it keeps all its old feeds, a new one is only more input.
  if (dropped.length === 0) return [];
  const added = after.filter((topic) => !before.includes(topic));
  const [was, is] = [upstreamOf(dropped, stored), upstreamOf(added, wanted)];
  return lastingRepartitions(stored, wanted).filter((topic) => was.has(topic) !== is.has(topic));
}

/** The repartition topics that still feed it, but that some of its input now goes around, and so ahead of what waits. */
export function bypassed({ before, after }: Feeds, stored: Manifest, wanted: Manifest): string[] {
  const [was, is] = [upstreamOf(before, stored), upstreamOf(after, wanted)];
  return lastingRepartitions(stored, wanted).filter((topic) => {
    if (!was.has(topic) || !is.has(topic)) return false;
    const through = upstreamOf([topic], wanted);
    return [...upstreamOf([topic], stored)].some((feed) => is.has(feed) && !through.has(feed));
  });
}

function lastingRepartitions(stored: Manifest, wanted: Manifest): string[] {
  return stored.entries
    .filter(({ role, retired }) => role === 'repartition' && !retired)
    .map(({ topic }) => topic)
    .filter((topic) => wanted.entries.some((entry) => entry.topic === topic));
}

/** With the feeds themselves. */
function upstreamOf(feeds: readonly string[], { entries }: Manifest): Set<string> {
  const topics = new Set(feeds);
  for (const topic of topics) entries.find((entry) => entry.topic === topic)?.from?.forEach((feed) => topics.add(feed));
  return topics;
}
