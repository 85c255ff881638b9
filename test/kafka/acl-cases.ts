import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { AclOperationTypes, AclPermissionTypes, AclResourceTypes, ResourcePatternTypes } from 'kafkajs';
import { expect, test } from 'vitest';
import { defineTopology, safeInt64, string, topic } from 'weir-streams';
import { silentLogger } from '../../src/core/logger.js';
import { root } from '../built.js';
import { batchOf, until } from '../log/log-fixture.js';
import { uniqueName } from './broker.js';
import { connectTo, withAdmin } from './kafka-fixture.js';
import { PASSWORD } from './secured-broker.js';

/** Holds the grants in docs/reference/operations.md to be enough, and each to be needed. They share security.test.ts's broker. */
export function aclCases({ plaintext, loggingIn, deployment, weir, scratch, sample, expected }) {
  const [words, counts] = [
    topic('words', { key: string(), value: string() }),
    topic('counts', { key: string(), value: safeInt64() }),
  ];
  const counting = defineTopology('counting', (builder) => {
    builder
      .stream(words)
      .groupBy((word) => word)
      .count({ name: 'per-word' })
      .toStream()
      .to(counts);
  });
  const table = readFileSync(join(root, 'docs/reference/operations.md'), 'utf8').matchAll(
    /^\| (Topic|Group|TransactionalId) +\| (.+?) +\| (\w+) +\|/gm,
  );
  const documented = [...table].map(([, type, name, operation]) => ({ type, name, operation }));
  const constant = (name) => name.replace(/\B[A-Z]/g, '_$&').toUpperCase();

  async function granted(grants, more = {}) {
    const d = await deployment('words', 'counts');
    const resourceOf = ({ name }) =>
      ({ 'each input': d.from, 'each output': d.to, '`APP`': d.appId, 'prefix `APP-`': `${d.appId}-` })[name];
    const acl = grants.map((grant) => ({
      resourceType: AclResourceTypes[constant(grant.type)],
      resourceName: resourceOf(grant),
      resourcePatternType: ResourcePatternTypes[grant.name.startsWith('prefix') ? 'PREFIXED' : 'LITERAL'],
      principal: 'User:limited',
      host: '*',
      operation: AclOperationTypes[constant(grant.operation)],
      permissionType: AclPermissionTypes.ALLOW,
    }));
    await withAdmin(plaintext(), async (admin) => {
      await admin.createAcls({ acl });
      await until(async () => expect((await admin.describeAcls(acl.at(-1))).resources).toHaveLength(1));
    });
    const complaints = [];
    const complain = (fields, message) => complaints.push(fields.reason ?? message);
    const sasl = { mechanism: 'plain', username: 'limited', password: PASSWORD };
    const logger = { ...silentLogger, warn: complain, error: complain };
    const start = async (also = {}) => {
      const app = d.app(counting, { brokers: loggingIn(), sasl, logger, ...more, ...also });
      await app.start();
      return app;
    };
    await d.send(['a', 'b', 'a']);
    return { ...d, resourceOf, complaints, start, sasl, logger };
  }
  const count = (bytes) => Number(bytes.readBigInt64BE());

  test.each([
    ['exactly-once', documented],
    ['at-least-once', documented.filter(({ type }) => type !== 'TransactionalId')],
  ])('the documented grants are enough to run %s, purge and restore', async (guarantee, grants) => {
    const d = await granted(grants, { guarantee });
    const first = await d.start();
    await first.caughtUp();
    const repartition = (await d.log.listTopics()).find(
      (name) => name.startsWith(d.appId) && name.endsWith('-repartition'),
    );
    await until(async () =>
      expect(await d.log.listOffsets([{ topic: repartition, partition: 0 }], 'start')).not.toEqual([0]),
    );
    await first.stop();
    await d.send(['a']);
    await (await d.start({ stateDir: join(scratch, uniqueName('state')) })).caughtUp();
    await d.gives(
      [
        ['a', 1],
        ['b', 1],
        ['a', 2],
        ['a', 3],
      ],
      count,
    );
    expect(d.complaints).toEqual([]);
  });

  const inspection = documented.find(({ name, operation }) => name === 'each output' && operation === 'Read');

  test('without Read on an output, that is named once a transaction is left unfinished', async () => {
    const d = await granted(documented.filter((grant) => grant !== inspection));
    const log = connectTo(loggingIn(), { sasl: d.sasl, logger: d.logger });
    const [transactionalId, partitions] = [`${d.appId}-1`, [{ topic: d.to, partition: 0, batches: batchOf('a') }]];
    const writer = log.writer({ transactionalId, transactionTimeoutMs: 10_000 });
    await writer.reset();
    await writer.send(partitions, d.appId);
    expect(await log.unfinished(transactionalId, [])).toMatchObject({ parts: [] });
    expect(d.complaints).toEqual([`this login lacks Read on Topic "${d.to}"`]);
  });

  test.each(documented.filter((grant) => grant !== inspection))(
    'without $operation on $type $name, that is named',
    async (missing) => {
      const d = await granted(documented.filter((grant) => grant !== missing));
      const failure = d
        .start()
        .then((app) => app.done)
        .catch((error) => d.complaints.push(error.message));
      const named = new RegExp(`Grant it (${missing.operation}|Describe) on ${missing.type} "${d.resourceOf(missing)}`);
      await until(() => expect(d.complaints.join('\n')).toMatch(named));
      if (!/DescribeConfigs|Delete/.test(missing.operation)) await failure;
    },
  );

  test('without Create, the topics that weir check prints are enough', async () => {
    const d = await granted(documented.filter(({ operation }) => operation !== 'Create'));
    const flags = [
      ...d.flags.slice(0, 2),
      `--topic-names=job-events=${d.from},jobs=${d.to}`,
      `--brokers=${loggingIn()}`,
    ];
    const env = { WEIR_SASL_MECHANISM: 'plain', WEIR_SASL_USERNAME: 'limited', WEIR_SASL_PASSWORD: PASSWORD };
    const { stdout } = await weir(['check', 'topologies/job-tracker', ...flags], env);
    const printed = [...stdout.matchAll(/--create --topic (\S+) --partitions (\d+)(.*)/g)].map(
      ([, name, partitions, rest]) => ({
        name,
        partitions: Number(partitions),
        config: Object.fromEntries([...rest.matchAll(/--config (\S+)=(\S+)/g)].map(([, key, value]) => [key, value])),
      }),
    );
    await d.log.createTopics(printed);
    await d.send(sample);
    await weir(['run', 'topologies/job-tracker', '--until-caught-up', '--on-error=skip', ...flags], env);
    await d.gives(expected());
  });
}
