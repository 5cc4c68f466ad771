import { Entity } from '@mikro-orm/decorators/legacy';
import { WithoutGlobalFilter } from 'nestjs-mikro-orm-filters';
import { ids } from '../isolation/results.js';
import { TenantRow } from '../isolation/tenant-row.js';
import { oneOfEach } from './seeds.js';
import { useModel } from './use-model.js';

@Entity({ discriminatorColumn: 'kind', abstract: true })
abstract class Form extends TenantRow {}

@Entity()
class OwnForm extends Form {}

@Entity({ abstract: true })
@WithoutGlobalFilter('tenant')
abstract class SharedForm extends Form {}

@Entity()
class TaxForm extends SharedForm {}

const { asAcme } = useModel({
  entities: [Form, OwnForm, SharedForm, TaxForm],
  seed: `${oneOfEach('form', { kind: `'own_form'` })}
    insert into form (id, tenant_id, kind) values ('tax', '-', 'tax_form');`,
});

it('keeps an abstract subtype that drops one of two filters from the rows of its siblings', async () => {
  expect(ids(await asAcme((em) => em.findAll(SharedForm)))).toEqual(['tax']);
  expect(ids(await asAcme((em) => em.findAll(Form)))).toEqual(['own', 'tax']);
});
