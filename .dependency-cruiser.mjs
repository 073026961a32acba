/**
 * The floors of `shared/`, from the top down. A file may import from its own folder and from any
 * floor below, and from nothing beside or above it. Types count. docs/architecture.md says what
 * belongs on each.
 */
export const FLOORS = [
  ['replay', 'renderer'],
  ['hosts'],
  ['upstream', 'client'],
  ['serve'],
  ['protocols'],
  ['pipeline'],
  ['tool'],
  ['guards', 'judge'],
  ['identity'],
  ['state'],
  ['settings', 'views'],
  ['contract'],
  ['core'],
]

const inside = (folders) => `^shared/(${folders.join('|')})/`

const downOnly = FLOORS.flatMap((floor, index) =>
  floor.map((folder) => ({
    name: `${folder}-imports-only-down`,
    comment: `${folder}/ may import only from: ${[folder, ...FLOORS.slice(index + 1).flat()].join(', ')}. See docs/architecture.md.`,
    from: { path: inside([folder]) },
    to: {
      pathNot: [
        'node_modules',
        inside([folder, ...FLOORS.slice(index + 1).flat()]),
        // What stands in for the main entry point passes most of it on.
        ...(folder === 'replay' ? ['^shared/index.ts$'] : []),
      ],
      dependencyTypesNot: ['core'],
      couldNotResolve: false,
    },
  })),
)

const rules = [
  ...downOnly,
  {
    name: 'every-folder-has-a-floor',
    from: { path: '^shared/[^/]+/', pathNot: inside(FLOORS.flat()) },
    to: {},
  },
  { name: 'no-circle-of-files', from: {}, to: { circular: true } },
  {
    name: 'no-circle-of-folders',
    scope: 'folder',
    from: { path: '^shared/' },
    to: { circular: true },
  },
  {
    name: 'only-hosts-import-cloudflare',
    from: { path: '^shared/', pathNot: '^shared/hosts/' },
    to: { path: '^cloudflare:' },
  },
  {
    name: 'only-hosts-import-node',
    from: { path: '^shared/', pathNot: '^shared/(hosts/node/|replay/rewind)' },
    to: { dependencyTypes: ['core'] },
  },
]

export default {
  forbidden: rules.map((rule) => ({ ...rule, severity: 'error' })),
  options: {
    // TypeScript 7 has no API for it to parse with.
    parser: 'swc',
    doNotFollow: { path: 'node_modules' },
    enhancedResolveOptions: {
      exportsFields: ['exports'],
      conditionNames: ['toolward-source', 'import', 'default'],
    },
  },
}
