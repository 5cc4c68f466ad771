import type { ServerResponse } from 'node:http';
import { EntityManager } from '@mikro-orm/postgresql';
import { Body, Controller, HttpException, Param, Post, Res } from '@nestjs/common';
import { DisableFilters, GlobalFilters, SoftDeletes } from 'nestjs-mikro-orm-filters';
import { type Answer, type Health, type Input, type Result } from '../protocol.js';
import { handlers, type Kind } from './handlers.js';

@Controller()
export class SoakController {
  private readonly running = new Set<{ kind: Kind }>();
  private hangUps = 0;

  constructor(
    private readonly em: EntityManager,
    private readonly filters: GlobalFilters,
    private readonly softDeletes: SoftDeletes,
  ) {}

  @Post('health')
  async health(): Promise<Health> {
    const pool = await this.em.getConnection().getNativeClient();
    return {
      running: [...this.running].map(({ kind }) => kind),
      connectionsInUse: pool.totalCount - pool.idleCount,
      hangUps: this.hangUps,
    };
  }

  @Post('run/routeOverride')
  @DisableFilters('softDelete')
  withDeleted(@Body() input: Input, @Res({ passthrough: true }) response: ServerResponse): Promise<Answer> {
    return this.handle('routeOverride', input, response);
  }

  @Post('run/:kind')
  async handle(
    @Param('kind') kind: Kind,
    @Body() input: Input,
    @Res({ passthrough: true }) response: ServerResponse,
  ): Promise<Answer> {
    const { em, filters, softDeletes } = this;
    const scope = {
      tenantId: filters.tenantId,
      tenant: filters.isEnabled('tenant'),
      softDelete: filters.isEnabled('softDelete'),
    };
    const hungUp = (): boolean => response.destroyed;
    const handler = { kind };
    this.running.add(handler);
    try {
      const { rows, count }: Result = await handlers[kind]({ ...input, em, filters, softDeletes, hungUp });
      const plain = rows?.map(({ id, tenantId, name, deletedAt }) => ({ id, tenantId, name, deletedAt }));
      return { scope, count, rows: plain };
    } catch (error) {
      // The error goes on through Nest's own handling, and takes the scope along to the client.
      throw new HttpException({ scope, error: describe(error) }, 500);
    } finally {
      this.running.delete(handler);
      if (hungUp()) this.hangUps++;
    }
  }
}

function describe(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
