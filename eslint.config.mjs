import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import ts from 'typescript-eslint';

export default defineConfig(
  globalIgnores(['dist', 'build', 'coverage']),
  js.configs.recommended,
  { rules: { eqeqeq: ['error', 'smart'] } },
  {
    files: ['**/*.mjs'],
    languageOptions: { globals: { console: 'readonly', process: 'readonly', URL: 'readonly' } },
  },
  {
    files: ['**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      // Users augment empty interfaces to type their filters' names and parameters.
      '@typescript-eslint/no-empty-object-type': ['error', { allowInterfaces: 'always' }],
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  {
    // These folders can be audited without MikroORM's source. What they need of it comes through interfaces.
    files: [
      'libs/filters/src/{definition,scope,model,predicate,last-check,writes,identity,tenancy,soft-delete,moving}/**',
    ],
    rules: {
      'no-restricted-imports': ['error', { name: '@mikro-orm/core', importNames: ['helper', 'wrap'] }],
      'no-restricted-syntax': [
        'error',
        { selector: 'Identifier[name=/^__/]', message: "MikroORM's private members belong in mikro-orm/." },
      ],
    },
  },
  {
    // Tests read untyped responses and pass wrong values on purpose. The rules on promises stay,
    // since a forgotten await lets a test pass without checking anything.
    files: ['test/**/*.ts'],
    rules: {
      '@typescript-eslint/no-explicit-any': 'off',
      '@typescript-eslint/no-unsafe-argument': 'off',
      '@typescript-eslint/no-unsafe-assignment': 'off',
      '@typescript-eslint/no-unsafe-call': 'off',
      '@typescript-eslint/no-unsafe-member-access': 'off',
      '@typescript-eslint/no-unsafe-return': 'off',
      '@typescript-eslint/require-await': 'off',
      '@typescript-eslint/restrict-template-expressions': 'off',
    },
  },
);
