import { fuzz } from './suite.js';

fuzz(40, 0);
