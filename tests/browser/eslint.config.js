// ESLint's recommended rules for all JavaScript in the repository. Paths start at its root.

import js from '@eslint/js';
import globals from 'globals';

export default [
  { ignores: ['**/target/', '**/.venv/'] },
  js.configs.recommended,
  { rules: { 'no-unused-vars': ['error', { varsIgnorePattern: '^_$' }] } },
  { files: ['node/web/**'], languageOptions: { globals: globals.browser } },
  { files: ['benches/**', 'tests/browser/**'], languageOptions: { globals: globals.node } },
  // Tests also have functions that are run in the page.
  { files: ['tests/browser/**'], languageOptions: { globals: globals.browser } },
];
