import { describeUnguardedWrites, describeWriteIsolation } from './write-suite.js';

describeWriteIsolation('write isolation');

describeUnguardedWrites('the same writes without the tenant filter');
