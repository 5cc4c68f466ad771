import { GlobalFilterError } from 'nestjs-mikro-orm-filters';
import { readSettings, StartError } from './settings.js';
import { startDemo } from './start-demo.js';
import { tour } from './tour.js';

try {
  const app = await startDemo(readSettings(process.env));
  app.enableShutdownHooks();
  console.log(tour(await app.getUrl()));
} catch (error) {
  console.error(error instanceof StartError || error instanceof GlobalFilterError ? error.message : error);
  process.exitCode = 1;
}
