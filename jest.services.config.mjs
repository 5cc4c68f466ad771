import config from './jest.config.mjs';

/** The tests that need a system package. @type {import('jest').Config} */
export default { ...config, roots: ['<rootDir>/test/services'], testPathIgnorePatterns: [] };
