import { MikroOrmModule } from '@mikro-orm/nestjs';
import { EntityManager, PostgreSqlDriver } from '@mikro-orm/postgresql';
import { Controller, Get, type INestApplication, Post, type Type, ValidationPipe } from '@nestjs/common';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { Test } from '@nestjs/testing';
import { ClsModule } from 'nestjs-cls';
import { fromHeader, GlobalFiltersModule, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { defineQuery, ListQuery, Specification } from 'nestjs-mikro-orm-filters/query';
import request from 'supertest';
import { entities, Product, productQuery, useShop } from './support.js';

const { clientUrl } = useShop();

@Controller('products')
class ProductsController {
  constructor(private readonly em: EntityManager) {}

  @Get()
  async list(@ListQuery(productQuery) products: Specification<Product>) {
    const { items, total } = await products.page(this.em);
    return { ids: items.map(({ id }) => id), total };
  }

  @Post()
  search(@ListQuery(productQuery) products: Specification<Product>) {
    return this.list(products);
  }
}

async function create(controller: Type, adapter: ExpressAdapter | FastifyAdapter) {
  const tenant = tenantFilter({ resolve: fromHeader('x-tenant', { trusted: true }) });
  const module = await Test.createTestingModule({
    imports: [
      ClsModule.forRoot({ global: true, middleware: { mount: true } }),
      MikroOrmModule.forRoot({ driver: PostgreSqlDriver, clientUrl: clientUrl(), entities }),
      GlobalFiltersModule.forRoot({ filters: [tenant, softDeleteFilter()] }),
    ],
    controllers: [controller],
  }).compile();
  const strict = {
    transform: true,
    whitelist: true,
    forbidNonWhitelisted: true,
    validateCustomDecorators: true,
  };
  return module.createNestApplication(adapter, { logger: false }).useGlobalPipes(new ValidationPipe(strict));
}

describe.each([
  ['Express', ExpressAdapter],
  ['Fastify', FastifyAdapter],
])('%s, beside a ValidationPipe', (_, Adapter) => {
  let app: INestApplication;
  let url: string;
  beforeAll(async () => {
    app = await create(ProductsController, new Adapter());
    await app.listen(0, '127.0.0.1');
    url = await app.getUrl();
  });
  afterAll(() => app.close());

  const get = (query: string, tenant = 'acme') =>
    request(url).get(`/products?${query}`).set('x-tenant', tenant);
  const post = (query = '') => request(url).post(`/products?${query}`).set('x-tenant', 'acme');

  it.each([
    ['filters=name@=*anvil&sorts=-id&pageSize=1', [2], 2],
    ['filters=created==2026-03-05T01:30+02:00', [2], 1],
    ['where={"field":"stock","value":5}', [3], 1],
    [`${'q=&'.repeat(1200)}status=draft`, [2, 4], 2],
  ])('reads query string %#', async (query, ids, total) => {
    expect((await get(query).expect(200)).body).toEqual({ ids, total });
  });

  it('keeps each tenant to its own rows', async () => {
    expect((await get('filters=name==Anvil')).body.ids).toEqual([1]);
    expect((await get('filters=name==Anvil', 'globex')).body.ids).toEqual([6]);
  });

  it('reads a body together with the query string', async () => {
    const where = { field: 'onSale', value: true };
    expect((await post('sorts=-id').send(where)).body.ids).toEqual([4, 1]);
    expect((await post().send({ where, page: 2, pageSize: 1 })).body.ids).toEqual([4]);
    expect((await post()).body.total).toBe(4);
  });

  it('refuses a body that it cannot read', async () => {
    expect((await post().type('text').send('{"or":[]}').expect(400)).body.parameter).toBe('body');
    expect((await post().send([]).expect(400)).body.parameter).toBe('body');
  });

  it('answers 400 with the place and the nearest name', async () => {
    expect((await get('filters=id>0,nme==x').expect(400)).body).toEqual({
      statusCode: 400,
      code: 'INVALID_QUERY',
      message: `Invalid "filters" at 5: "nme" is not a known filter field. Did you mean 'name'?`,
      parameter: 'filters',
      position: 5,
      suggestion: 'name',
    });
  });

  it('describes the parameters to Swagger', () => {
    const { paths }: any = SwaggerModule.createDocument(app, new DocumentBuilder().build());
    const { get, post } = paths['/products'];
    const described = Object.fromEntries(get.parameters.map((each: any) => [each.name, each.description]));
    expect(Object.keys(described).join()).toBe(
      'filters,where,sorts,page,pageSize,select,include,priceFrom,createdTo,q,unmade,status',
    );
    expect(described.filters).toContain('| `status` | draft, in_stock | eq, in, null, empty |');
    expect(described.sorts).not.toContain('reviews');
    expect(get.requestBody).toBeUndefined();
    expect(post.requestBody.content['application/json'].schema.properties.where).toEqual({ type: 'object' });
  });
});

it('stops the boot for a definition that does not fit its entity', async () => {
  // @ts-expect-error As in a JavaScript application, which has no compiler to see it.
  const wrong = defineQuery(Product, { fields: { name: 'title' } });
  @Controller()
  class WrongController {
    @Get()
    list(@ListQuery(wrong) _products: Specification<Product>) {}
  }
  const app = await create(WrongController, new ExpressAdapter());
  await expect(app.init()).rejects.toThrow("'title' is not a path of Product");
  await app.close();
});
