import { EntityManager } from '@mikro-orm/postgresql';
import { fromHeader, GlobalFiltersModule, tenantFilter } from 'nestjs-mikro-orm-filters';
import { Entity, PrimaryKey } from '@mikro-orm/decorators/legacy';

@Entity()
class Membership {
  @PrimaryKey({ type: 'text' }) account!: string;
  @PrimaryKey({ type: 'text' }) org!: string;
}

export const verified = GlobalFiltersModule.forRootAsync({
  inject: [EntityManager],
  useFactory: (em: EntityManager) => ({
    filters: [
      tenantFilter({
        resolve: fromHeader('x-tenant'),
        verify: async (org, { request }) => {
          const account = (request?.user as { id: string } | undefined)?.id ?? '';
          return (await em.count(Membership, { account, org: String(org) })) > 0;
        },
      }),
    ],
    strict: true,
  }),
});
