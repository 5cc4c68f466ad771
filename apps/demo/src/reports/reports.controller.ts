import { EntityManager } from '@mikro-orm/postgresql';
import { Controller, Get, Req } from '@nestjs/common';
import { ApiBearerAuth, ApiOperation } from '@nestjs/swagger';
import { GlobalFilters } from 'nestjs-mikro-orm-filters';
import { RequireRole } from '../auth/access.decorators.js';
import type { Claims } from '../auth/claims.js';
import { Task } from '../tasks/task.entity.js';

@Controller('reports')
@RequireRole('operator')
@ApiBearerAuth()
export class ReportsController {
  constructor(
    private readonly em: EntityManager,
    private readonly filters: GlobalFilters,
  ) {}

  @Get('usage')
  @ApiOperation({ summary: 'Tasks per organisation, for operators. Every call is logged' })
  usage(@Req() { user }: { user: Claims }): Promise<Record<string, number>> {
    // The reason and this line's place go to `onBypass`, which by default is Nest's logger.
    return this.filters.runAcrossTenants(`usage report for account ${String(user.accountId)}`, () =>
      this.em.countBy(Task, 'organisation', { filters: { privateTasks: false } }),
    );
  }
}
