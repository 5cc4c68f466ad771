import { EntityManager } from '@mikro-orm/postgresql';
import {
  Body,
  type CanActivate,
  Controller,
  Get,
  HttpCode,
  Injectable,
  Post,
  Req,
  UseGuards,
} from '@nestjs/common';
import { fromClaim, GlobalFilters, GlobalFiltersModule } from 'nestjs-mikro-orm-filters';
import {
  asTenant,
  asUser,
  builtInFilters,
  NotesController,
  ok,
  ormModule,
  platforms,
  type TestRequest,
  useApplications,
} from './support/applications.js';
import { titles, useNotesDatabase } from './support/notes.js';

const databaseUrl = useNotesDatabase(['acme', 'globex', '0']);
const start = useApplications();

@Injectable()
class HasNotesGuard implements CanActivate {
  constructor(private readonly em: EntityManager) {}

  async canActivate() {
    return (await titles(this.em)).length > 0;
  }
}

@Controller()
class ScopeController {
  constructor(
    private readonly em: EntityManager,
    private readonly filters: GlobalFilters,
  ) {}

  @Get('guarded')
  @UseGuards(HasNotesGuard)
  guarded() {
    return titles(this.em);
  }

  @Post('echo')
  @HttpCode(200)
  async echo(@Body() body: object) {
    return { ...body, titles: await titles(this.em) };
  }

  @Get('change-user')
  async changeUser(@Req() request: TestRequest) {
    const before = await titles(this.em);
    request.user = { org: 'globex' };
    return { before, after: await titles(this.em) };
  }

  @Get('visit')
  async visit() {
    const inside = await this.filters.runAsTenant('globex', () => titles(this.em));
    return { inside, after: await titles(this.em) };
  }

  @Get('health')
  health() {
    return { healthy: true };
  }

  @Get('typo')
  typo() {
    this.filters.disable('softDeleet');
  }
}

describe.each(platforms)('on %s', (platform) => {
  const serve = (tenant: Parameters<typeof builtInFilters>[0] = { resolve: fromClaim('org') }) =>
    start(
      {
        imports: [ormModule(databaseUrl()), GlobalFiltersModule.forRoot({ filters: builtInFilters(tenant) })],
        controllers: [NotesController, ScopeController],
      },
      platform,
    );
  const refusal = (statusCode: number, code: string) => ({
    status: statusCode,
    body: { statusCode, code, message: expect.any(String) as string },
  });

  describe('fromClaim', () => {
    it('reads the user that a guard has set', async () => {
      const { get } = await serve();

      expect(await get('/notes', asTenant('acme'))).toEqual(ok(['acme live']));
      expect(await get('/notes', asTenant('globex'))).toEqual(ok(['globex live']));
      expect(await get('/notes', asTenant('0'))).toEqual(ok(['0 live']));
    });

    it('serves the queries of a later guard', async () => {
      const { get } = await serve();

      expect(await get('/guarded', asTenant('acme'))).toEqual(ok(['acme live']));
      expect(await get('/guarded', asTenant('initech'))).toMatchObject({ status: 403 });
    });

    it('keeps the request while its body is parsed', async () => {
      const { send } = await serve();
      const headers = { ...asTenant('acme'), 'content-type': 'application/json' };

      expect(await send('/echo', { method: 'POST', headers, body: '{"org":"globex"}' })).toEqual(
        ok({ org: 'globex', titles: ['acme live'] }),
      );
    });

    it('is evaluated for each query', async () => {
      const { get } = await serve();

      expect(await get('/change-user', asTenant('acme'))).toEqual(
        ok({ before: ['acme live'], after: ['globex live'] }),
      );
    });

    it('yields to runAsTenant for that block only', async () => {
      const { get } = await serve();

      expect(await get('/visit', asTenant('acme'))).toEqual(
        ok({ inside: ['globex live'], after: ['acme live'] }),
      );
    });

    it('asks nothing of a route that sends no query', async () => {
      const { get } = await serve();

      expect(await get('/health')).toEqual(ok({ healthy: true }));
    });
  });

  describe('a custom resolve', () => {
    it('is given the request', async () => {
      const { get } = await serve({ resolve: ({ request }) => request?.headers?.['x-tenant'] });

      expect(await get('/notes', { 'x-tenant': 'acme' })).toEqual(ok(['acme live']));
      expect(await get('/notes', { 'x-tenant': 'globex' })).toEqual(ok(['globex live']));
      expect((await get('/notes')).status).toBeGreaterThanOrEqual(400);
    });
  });

  describe('error responses', () => {
    it('are 401 without a user', async () => {
      const { get } = await serve();

      expect(await get('/notes')).toEqual(refusal(401, 'MISSING_TENANT'));
      expect(await get('/guarded')).toEqual(refusal(401, 'MISSING_TENANT'));
    });

    it('are 403 for a user without the claim', async () => {
      const { get } = await serve();

      for (const org of [undefined, null, '']) {
        expect(await get('/notes', asUser({ org }))).toEqual(refusal(403, 'MISSING_TENANT'));
      }
    });

    it('refuse a claim that is not a scalar', async () => {
      const { get } = await serve();

      for (const org of [{ $ne: null }, ['acme', 'globex']]) {
        const { status, body } = await get('/notes', asUser({ org }));
        expect([400, 401, 403]).toContain(status);
        expect(body).toEqual(refusal(status, 'INVALID_TENANT').body);
      }
    });

    it("are 500 for the server's own mistake, and keep its details back", async () => {
      const { get } = await serve();
      const { status, body } = await get('/typo', asTenant('acme'));

      expect(status).toBe(500);
      expect(JSON.stringify(body)).not.toMatch(/softDele/);
    });
  });
});
