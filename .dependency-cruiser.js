// Imports go only down, types included. docs/architecture.md says what each layer is for.

/** The layers of `src/`, from the bottom. A list gives the order of the parts inside one folder. */
const LAYERS = [
  'common/',
  'fhir/',
  'cda/',
  'reading/',
  [
    'validator/',
    'profiles/',
    'signatures/',
    'validation/',
    'compiler/',
    'must-support/',
    'terminology/',
    'summary-policy.ts',
  ],
  'compose/',
  'settings/',
  'jobs/',
  ['storage/', 'store/', 'search/'],
  'auth/',
  [
    'features/',
    'services.ts',
    'outbox/',
    'audit/',
    'seals/',
    'patients/',
    'consent/',
    'merging/',
    'resources/',
    'feeds/',
    'summary/',
    'subscriptions/',
    'courier/',
    'share-links/',
    'publish/',
  ],
  'maintenance/',
  ['api/', 'http/', 'routes/', 'gateway.ts'],
  'client/',
  'demo/',
  'web/',
  'hosts/',
  'cli/',
  '(index|node|workers).ts',
];

const order = LAYERS.flatMap((layer) =>
  Array.isArray(layer) ? layer.slice(1).map((part) => `^src/${layer[0]}${part}`) : `^src/${layer}`,
);

export default {
  forbidden: [
    ...order.slice(0, -1).map((path, place) => ({
      name: 'imports-go-down',
      severity: 'error',
      from: { path },
      to: { path: order.slice(place + 1) },
    })),
    {
      name: 'no-sql-in-routes',
      comment: 'A route reads, calls and replies. Put the query in a feature, or in storage/.',
      severity: 'error',
      from: { path: '^src/api/routes/' },
      to: {
        path: [
          'node_modules/kysely/',
          '^src/storage/store/(sql/|migrations|(bulk|changes|database|preconditions|schema)\\.ts)',
          '^src/storage/store/query/',
        ],
        // A Filter says what to find, and holds no SQL.
        pathNot: '^src/storage/store/query/filter(-in-memory)?\\.ts',
      },
    },
    // A file that imports nothing and that nothing imports is left to knip.
    ...[
      { from: { path: '^src/', pathNot: order }, to: {} },
      { from: {}, to: { path: '^src/', pathNot: order } },
    ].map((rule) => ({ name: 'every-folder-has-a-layer', severity: 'error', ...rule })),
  ],
  options: {
    tsPreCompilationDeps: true,
    doNotFollow: { path: 'node_modules' },
    exclude: { path: '^src/generated/' },
  },
};
