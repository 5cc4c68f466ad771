import { describeIsolation } from './suite.js';

describeIsolation('isolation with the default configuration');

describeIsolation('isolation with joined loading and the dataloader as defaults', (config) => ({
  ...config,
  loadStrategy: 'joined',
  dataloader: true,
}));
