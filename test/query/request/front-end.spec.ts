import { MikroOrmModule } from '@mikro-orm/nestjs';
import { EntityManager, PostgreSqlDriver } from '@mikro-orm/postgresql';
import { Controller, Get, HttpCode, type INestApplication, Post, Res } from '@nestjs/common';
import { ApiOkResponse, DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { Test } from '@nestjs/testing';
import { axiosInstance, default as dataProvider } from '@refinedev/simple-rest';
import type { Response } from 'express';
import { ClsModule } from 'nestjs-cls';
import { fromHeader, GlobalFiltersModule, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { ResponseDto } from 'nestjs-mikro-orm-filters/dto';
import { defineQuery, ListQuery, Specification } from 'nestjs-mikro-orm-filters/query';
import request from 'supertest';
import { entities, Product, useShop } from './support.js';

const { clientUrl } = useShop();

class ProductDto extends ResponseDto(Product, { include: ['id', 'name'] }) {}

const adminQuery = defineQuery(Product, {
  allFields: true,
  aliases: { _start: 'offset', _end: 'end', _sort: 'sorts', _order: 'order' },
  parameters: {
    id: 'id',
    status: 'status',
    name_like: { field: 'name', op: 'contains', ignoreCase: true },
    stock_gte: { field: 'stock', op: 'gte' },
    q: { search: ['name', 'stock', 'status'] },
  },
});
const listQuery = defineQuery(Product, { allFields: true });
const feedQuery = defineQuery(Product, { paging: 'cursor', defaultPageSize: 2 });

@Controller()
class ProductsController {
  constructor(private readonly em: EntityManager) {}

  @Get('products')
  async admin(
    @ListQuery(adminQuery) products: Specification<Product>,
    @Res({ passthrough: true }) response: Response,
  ) {
    const { items, total } = await this.list(products);
    response.setHeader('x-total-count', total);
    return items;
  }

  @Get('list')
  @ApiOkResponse({ description: 'Products' })
  list(@ListQuery(listQuery, { item: ProductDto }) products: Specification<Product>) {
    return products.project(ProductDto).page(this.em);
  }

  @Post('list')
  @HttpCode(200)
  search(@ListQuery(listQuery, { item: ProductDto }) products: Specification<Product>) {
    return this.list(products);
  }

  @Get('feed')
  feed(@ListQuery(feedQuery, { item: ProductDto }) products: Specification<Product>) {
    return products.project(ProductDto).cursorPage(this.em);
  }
}

let app: INestApplication;
let url: string;

beforeAll(async () => {
  const tenant = tenantFilter({ resolve: fromHeader('x-tenant', { trusted: true }) });
  const module = await Test.createTestingModule({
    imports: [
      ClsModule.forRoot({ global: true, middleware: { mount: true } }),
      MikroOrmModule.forRoot({ driver: PostgreSqlDriver, clientUrl: clientUrl(), entities }),
      GlobalFiltersModule.forRoot({ filters: [tenant, softDeleteFilter()] }),
    ],
    controllers: [ProductsController],
  }).compile();
  app = module.createNestApplication({ logger: false });
  await app.listen(0, '127.0.0.1');
  url = await app.getUrl();
  // The server is local, whatever proxy the environment names.
  axiosInstance.defaults.proxy = false;
});
afterAll(() => app.close());

const get = (path: string) => request(url).get(path).set('x-tenant', 'acme');

describe("refine's REST data provider", () => {
  const products = { resource: 'products', meta: { headers: { 'x-tenant': 'acme' } } };
  type Asked = Partial<Parameters<ReturnType<typeof dataProvider>['getList']>[0]>;

  // prettier-ignore
  it.each<[Asked, number[], number]>([
    [{}, [1, 2, 3, 4], 4],
    [{ pagination: { currentPage: 2, pageSize: 3 } }, [4], 4],
    [{ sorters: [{ field: 'onSale', order: 'asc' }, { field: 'stock', order: 'desc' }], pagination: { pageSize: 3 } }, [2, 3, 4], 4],
    [{ filters: [{ field: 'name', operator: 'contains', value: 'ANV' }, { field: 'stock', operator: 'gte', value: 1 }] }, [2], 1],
    [{ filters: [{ field: 'status', operator: 'in', value: ['draft'] }] }, [2, 4], 2],
    [{ filters: [{ field: 'q', operator: 'eq', value: 'draft 7 ' }] }, [4], 1],
  ])('lists %j', async (asked, ids, total) => {
    expect(await dataProvider(url).getList({ ...products, ...asked })).toMatchObject({ data: ids.map((id) => ({ id })), total });
  });

  it('gets only the visible ones of many', async () => {
    const { data } = await dataProvider(url).getMany({ ...products, ids: [1, 5, 6] });
    expect(data).toEqual([{ id: 1, name: 'Anvil' }]);
  });

  it("shows a refusal's message", async () => {
    const sorters = [{ field: 'tenantId', order: 'asc' as const }];
    await expect(dataProvider(url).getList({ ...products, sorters })).rejects.toMatchObject({
      statusCode: 400,
      message: expect.stringContaining('Invalid "_sort"'),
    });
  });
});

it.each([
  ['/list?offset=1&pageSize=2', [2, 3]],
  ['/list?filters=(stock==0+or+name@=Cafe%CC%81)', [1, 3]],
  ['/list?filters=note@=null,price!=NULL', [3]],
  ['/list?filters=name!@=%5C%3E=', [1, 2, 3, 4]],
])('answers %s', async (path, ids) => {
  expect((await get(path).expect(200)).body.items).toMatchObject(ids.map((id) => ({ id })));
});

it('answers a misspelt operator with the right one', async () => {
  expect((await get('/list?filters=name<>x').expect(400)).body).toMatchObject({
    position: 4,
    suggestion: '!=',
  });
});

describe('OpenAPI', () => {
  const document = (): any => SwaggerModule.createDocument(app, new DocumentBuilder().build());

  it.each([
    ['/list', 'get', 'ProductDtoPage'],
    ['/list', 'post', 'ProductDtoPage'],
    ['/feed', 'get', 'ProductDtoCursorPage'],
  ])('describes the page of %s (%s)', async (path, method, name) => {
    const { paths, components } = document();
    const { responses } = paths[path][method];
    const { properties, required } = components.schemas[name];

    expect(Object.keys(responses)).toEqual(['200']);
    expect(responses[200].content['application/json'].schema).toEqual({
      $ref: `#/components/schemas/${name}`,
    });
    expect(required.sort()).toEqual(Object.keys((await get(path)).body).sort());
    expect(properties.items).toEqual({ type: 'array', items: { $ref: '#/components/schemas/ProductDto' } });
    expect(properties.pageSize).toEqual({ type: 'integer' });
  });

  it('keeps a description, and shows aliases and search boxes', () => {
    const { paths, components } = document();
    const described = Object.fromEntries(
      paths['/products'].get.parameters.map((each: any) => [each.name, each]),
    );

    expect(paths['/list'].get.responses[200].description).toBe('Products');
    expect(components.schemas.ProductDtoCursorPage.properties.nextCursor).toEqual({
      type: 'string',
      nullable: true,
    });
    expect(described._start.schema).toEqual({ type: 'integer', minimum: 0 });
    expect(described.page.description).toContain('`offset`');
    expect(described.q.description).toContain('`name`, `stock`, `status`');
  });
});
