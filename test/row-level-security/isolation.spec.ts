import { describeIsolation } from '../isolation/suite.js';
import { describeWriteIsolation } from '../isolation/write-suite.js';
import { behindPolicies } from './behind-policies.js';

describeIsolation('isolation with row-level security', behindPolicies);

describeWriteIsolation('write isolation with row-level security', behindPolicies);
