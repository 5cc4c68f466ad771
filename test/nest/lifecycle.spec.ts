import { EntityManager } from '@mikro-orm/postgresql';
import { Global, Injectable, Module } from '@nestjs/common';
import { GlobalFiltersModule } from 'nestjs-mikro-orm-filters';
import { builtInFilters, ormModule, useApplications } from './support/applications.js';
import { titles, useNotesDatabase } from './support/notes.js';

const databaseUrl = useNotesDatabase();
const start = useApplications();

/** Does not inject GlobalFilters, so no dependency makes Nest set the filters up first. */
@Injectable()
class EarlyReader {
  readonly seen: Record<string, string[]> = {};

  constructor(private readonly em: EntityManager) {}

  async onModuleInit() {
    this.seen.onModuleInit = await titles(this.em.fork());
  }

  async onApplicationBootstrap() {
    this.seen.onApplicationBootstrap = await titles(this.em.fork());
  }
}

@Module({ providers: [EarlyReader] })
class PlainModule {}

// Nest runs the hooks of global and of deeply imported modules before the others.
@Global()
@Module({ providers: [EarlyReader] })
class GlobalModule {}

@Module({ imports: [PlainModule] })
class OuterModule {}

const options = () => ({ filters: builtInFilters({ resolve: () => 'acme' }) });
const slowOptions = async () => {
  await new Promise(setImmediate);
  return options();
};

describe.each([
  ['forRoot', () => GlobalFiltersModule.forRoot(options())],
  ['forRootAsync', () => GlobalFiltersModule.forRootAsync({ useFactory: slowOptions })],
])('with %s, filters hold in the lifecycle hooks of', (_, filtersModule) => {
  describe.each([
    ['a plain module', PlainModule],
    ['a global module', GlobalModule],
    ['a nested module', OuterModule],
  ])('%s', (_, reader) => {
    it.each(['first', 'last'])('imported %s', async (position) => {
      const imports = [reader, filtersModule(), ormModule(databaseUrl())];
      const { app } = await start({ imports: position === 'first' ? imports : imports.reverse() });

      expect(app.get(EarlyReader).seen).toEqual({
        onModuleInit: ['acme live'],
        onApplicationBootstrap: ['acme live'],
      });
    });
  });
});
