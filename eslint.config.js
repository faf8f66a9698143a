import js from '@eslint/js'
import { defineConfig, globalIgnores } from 'eslint/config'
import tseslint from 'typescript-eslint'

const source = ['lib/**/*.ts', 'plugins/**/*.ts', 'routes/**/*.ts', 'benchmarks/**/*.ts', 'scripts/**/*.ts', '*.ts']

/**
 * The parts of lib/, from the bottom up. A part may import only from earlier rows, types included.
 * Circles inside a part are found by dependency-cruiser, which `npm run lint` also runs.
 */
const LAYERS = [
  ['common'],
  ['rules'],
  ['model'],
  ['evaluate', 'query'],
  ['authorizer', 'adapters', 'schemes', 'authzen'],
  ['fastify'],
  ['inspect'],
  ['testing', 'cli'],
  ['augmentation', 'plugin', 'index'],
]

/** The parts that decide access. They must work without Fastify. */
const CORE = ['rules', 'model', 'evaluate', 'query', 'authorizer', 'adapters']

const forbidImports = (files, message, ...patterns) => ({
  files,
  rules: { 'no-restricted-imports': ['error', { patterns: patterns.map((regex) => ({ regex, message })) }] },
})

const layering = LAYERS.slice(0, -1).flatMap((layer, level) =>
  layer.map((part) => {
    const above = LAYERS.slice(level)
      .flat()
      .filter((other) => other !== part)
    return forbidImports(
      [`lib/${part}/**`, `lib/${part}.ts`],
      `Imports point one way: lib/${part} may use only the layers before it in eslint.config.js.`,
      `^(\\.\\./)+(${above.join('|')})(/|\\.js$)`,
      ...(CORE.includes(part) ? ['^(fastify($|[-/])|@fastify/)'] : []),
    )
  }),
)

export default defineConfig(
  globalIgnores(['dist', '.build-*', '.tap', '.tools', '.stryker-tmp', 'coverage', 'reports']),
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    files: source,
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: {
      // With a list, each program is built once. `projectService` builds one again at a file that starts with `#!`.
      parserOptions: { project: ['tsconfig.json', 'benchmarks/tsconfig.json'], tsconfigRootDir: import.meta.dirname },
    },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      // Fastify tells async plugins and hooks from callback ones by the promise they return.
      '@typescript-eslint/require-await': 'off',
    },
  },
  {
    rules: {
      eqeqeq: ['error', 'always', { null: 'ignore' }],
      '@typescript-eslint/no-empty-object-type': ['error', { allowInterfaces: 'with-single-extends' }],
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  {
    files: ['test/**'],
    rules: { '@typescript-eslint/no-explicit-any': 'off' },
  },
  {
    files: ['**/*.{js,mjs,cjs}'],
    languageOptions: {
      globals: { console: 'readonly', process: 'readonly', URL: 'readonly', crypto: 'readonly', Headers: 'readonly' },
    },
  },
  {
    files: ['**/*.{cjs,cts}'],
    languageOptions: { sourceType: 'commonjs' },
    rules: { '@typescript-eslint/no-require-imports': 'off' },
  },
  layering,
  forbidImports(
    ['plugins/**', 'routes/**', 'app.ts', 'server.ts'],
    "The service uses the package as any app does: import 'fastify-authorize'.",
    '^(\\.\\.?/)+(lib|dist)(/|$)',
  ),
)
