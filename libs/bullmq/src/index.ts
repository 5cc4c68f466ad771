export { GlobalFiltersBullModule } from './global-filters-bull.module.js';
