import { badSetting } from '../app/readers.js';
import { type Duration, toMillis } from '../core/duration.js';
import { quote } from '../core/errors.js';
import { parseIsoTime } from '../core/iso-time.js';
import { manifestTopic } from '../admin/upgrade/manifest-topic.js';
import { noteReset } from '../admin/replay/replayed.js';
import { carryOutReset, planReset, type ResetPlan, type ResetTarget } from '../admin/reset.js';
import { type Invocation, withCluster } from './invocation.js';
import { table } from './output.js';
import { usage } from './usage.js';

const TARGETS =
  'earliest, latest, a time with its zone such as 2026-01-31T12:00Z, epoch milliseconds, or an age such as 2h';

/** `weir reset`: prints what it would do, and does it only with `--yes`. */
export function reset(invocation: Invocation<{ readonly to: string; readonly yes?: boolean }>): Promise<void> {
  const { flags, print } = invocation;
  const target = targetOf(flags.to, Date.now());
  return withCluster(invocation, async (cluster) => {
    const { plan, log, settings } = cluster;
    const steps = await planReset(plan, log, settings, target);
    await print(describeReset(steps, target));
    if (!flags.yes) throw usage('nothing was changed. Add --yes to carry out this plan.');
    const deadLetters = steps.manifest?.bindings?.find(({ role }) => role === 'dead-letters');
    if (deadLetters && target !== 'end') await noteReset(deadLetters.topic, cluster);
    await carryOutReset(steps, log, Date.now());
    await print('Done. Each instance rebuilds its state directory when it next starts.\n');
  });
}

/** A time without a zone, or in seconds, would be read as another than was meant, and is refused. A date is in UTC. */
export function targetOf(text: string, now: number, flag = '--to'): ResetTarget {
  if (text === 'earliest') return 'start';
  if (text === 'latest') return 'end';
  if (/^\d{12,15}$/.test(text)) return Number(text);
  if (/^\d+(ms|s|m|h|d)$/.test(text)) return Math.max(0, now - toMillis(text as Duration, flag));
  const time = parseIsoTime(text);
  if (time !== undefined && time >= 0) return time;
  throw badSetting(flag, text, TARGETS);
}

function describeReset({ appId, moves, deletes, manifest }: ResetPlan, target: ResetTarget): string {
  const sinks = (manifest?.entries ?? []).flatMap(({ role, name, retired }) =>
    role === 'sink' && !retired ? name : [],
  );
  const to = typeof target === 'number' ? new Date(target).toISOString() : `the ${target}`;
  const rows = moves.map(({ topic, partition, from, offset }) => [`  ${topic}`, partition, from ?? '-', offset]);
  const names = [...deletes.map(({ name }) => name), ...(manifest ? [manifestTopic(appId).name] : [])];
  return [
    `Move the offsets of ${quote(appId)} to ${to}:\n`,
    table([['  TOPIC', 'PARTITION', 'FROM', 'TO'], ...rows]),
    names.length === 0 ? 'It has no topics of its own to delete.\n' : 'Delete its state, with these topics:\n',
    ...names.map((name) => `  ${name}\n`),
    'Input, output and dead-letter topics stay as they are, so input that is read again gives its output again.\n',
    ...sinks.map(
      (name) =>
        `The sink ${quote(name)} keeps what it has, and loses what it has yet to take. It gets that output too, but one for PostgreSQL first needs its table emptied.\n`,
    ),
  ].join('');
}
