import { EntityManager } from '@mikro-orm/postgresql';
import { ConflictException, Controller, Delete, HttpCode, HttpStatus, Req } from '@nestjs/common';
import { ApiBearerAuth, ApiOperation } from '@nestjs/swagger';
import { IdParam } from '../http/validation.js';
import { RequireRole } from './access.decorators.js';
import { Account } from './account.entity.js';
import type { Claims } from './claims.js';

@Controller('accounts')
@ApiBearerAuth()
export class AccountsController {
  constructor(private readonly em: EntityManager) {}

  @Delete(':id')
  @RequireRole('admin')
  @HttpCode(HttpStatus.NO_CONTENT)
  @ApiOperation({
    summary: 'Delete an account. It can no longer log in, and its work keeps its name. For admins',
  })
  async delete(@IdParam() id: number, @Req() { user }: { user: Claims }): Promise<void> {
    if (id === user.accountId) throw new ConflictException('You cannot delete your own account.');
    await this.em.remove(await this.em.findOneOrFail(Account, id)).flush();
  }
}
