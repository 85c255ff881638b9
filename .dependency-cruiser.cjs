/** Each room, and the rooms that it may import besides core. */
const rooms = {
  core: [],
  pull: [],
  serde: [],
  topology: ['serde', 'pull'],
  dsl: ['topology', 'serde', 'pull'],
  sinks: ['topology', 'serde'],
  state: ['pull', 'serde'],
  log: ['pull'],
  operators: ['state', 'topology', 'serde', 'pull'],
  runtime: ['operators', 'state', 'topology', 'log', 'serde', 'pull'],
  admin: ['runtime', 'operators', 'state', 'topology', 'log', 'serde', 'pull'],
  app: ['admin', 'runtime', 'operators', 'state', 'topology', 'log', 'serde', 'pull'],
  service: ['app', 'runtime', 'topology', 'serde', 'pull'],
  testing: ['app', 'admin', 'runtime', 'operators', 'topology', 'log', 'serde', 'pull'],
  cli: ['service', 'app', 'admin', 'runtime', 'operators', 'topology', 'log', 'serde', 'pull'],
};

/** What each folder holds, highest first. None imports from one before it. `*` stands for all that is not named. */
const layers = {
  cli: ['main.ts', 'program.ts', 'commands.ts', 'run.ts', 'send.ts', 'init', 'files', 'input', '*'],
  service: ['routes.ts', 'console', '*'],
  'service/console': ['browser', '*'],
  app: ['*', 'queries', 'settings', 'options.ts', 'peers', 'readers.ts'],
  admin: ['replay', 'move', '*', 'takeover', 'deploy', 'keys', 'topics', 'upgrade'],
  runtime: [
    ...['tasks', 'commit', 'health', 'group', 'processing', 'restore', 'time'],
    ...['*', 'offsets', 'retry.ts', 'deployment', 'flow', 'settings.ts'],
  ],
  operators: [
    ...['create-operator.ts', 'passes', 'layouts.ts', 'async', 'transform', 'store-kinds.ts'],
    ...['joins', 'windows', 'tables', 'distinct', 'stores', '*', 'rows', 'deadlines', 'event-time.ts'],
  ],
  log: ['kafka', 'embedded', 'batch', '*'],
  'log/kafka': ['*', 'protocol'],
  serde: ['schema-registry', '*', 'quick'],
};

const rule = (name, from, to) => ({ name, severity: 'error', from, to });

function layerRules(folder, names) {
  const named = (some) => `(${some.join('|')})(/|$)`;
  const others = `(?!${named(names.filter((name) => name !== '*'))})`;
  const paths = names.map((name) => `^src/${folder}/${name === '*' ? others : named([name])}`);
  return paths
    .slice(1)
    .map((path, i) => rule(`${folder}/${names[i + 1]}-points-down`, { path }, { path: paths.slice(0, i + 1) }));
}

module.exports = {
  forbidden: [
    rule('no-cycles', { pathNot: '^src/dsl/' }, { circular: true }),
    // A stream's methods give tables and a table's give streams, so their types must name each other.
    rule(
      'no-cycles-but-of-types',
      { path: '^src/dsl/' },
      { circular: true, viaOnly: { dependencyTypesNot: ['type-only'] } },
    ),
    ...Object.entries(rooms).map(([room, allowed]) =>
      rule(
        `${room}-points-down`,
        { path: `^src/${room}/` },
        { path: '^src/', pathNot: `^src/(${[room, 'core', ...allowed].join('|')})/` },
      ),
    ),
    ...Object.entries(layers).flatMap(([folder, names]) => layerRules(folder, names)),
    rule('runtime-sees-one-log-interface', { path: '^src/(runtime|admin)/' }, { path: '^src/log/(kafka|embedded)/' }),
    rule(
      'kafkajs-stays-in-log-kafka',
      { pathNot: '^src/log/kafka/' },
      { path: 'node_modules/kafkajs/', dependencyTypesNot: ['type-only'] },
    ),
    rule(
      'topologies-use-the-package',
      { path: '^topologies/', pathNot: '\\.test\\.ts$' },
      { pathNot: ['^topologies/', '^(weir-streams|dist/)', 'node_modules/(zod|pg|@types/pg)/'] },
    ),
  ],
  options: {
    doNotFollow: { path: 'node_modules|^dist/' },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['import', 'require', 'node', 'default'] },
  },
};
