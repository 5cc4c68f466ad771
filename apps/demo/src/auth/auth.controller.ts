import { EntityManager } from '@mikro-orm/postgresql';
import { Body, Controller, HttpCode, HttpStatus, Post, UnauthorizedException } from '@nestjs/common';
import { JwtService } from '@nestjs/jwt';
import { ApiOperation } from '@nestjs/swagger';
import { GlobalFilters } from 'nestjs-mikro-orm-filters';
import { Public } from './access.decorators.js';
import { Account } from './account.entity.js';
import type { Claims } from './claims.js';
import { LoginDto } from './login.dto.js';
import { verifyPassword } from './passwords.js';

@Controller('auth')
export class AuthController {
  constructor(
    private readonly em: EntityManager,
    private readonly filters: GlobalFilters,
    private readonly jwt: JwtService,
  ) {}

  @Post('login')
  @Public()
  @HttpCode(HttpStatus.OK)
  @ApiOperation({ summary: 'Exchange a password for a token' })
  async login(@Body() { organisation, email, password }: LoginDto): Promise<{ token: string }> {
    // There is no token to take the tenant from yet, so this one lookup names it.
    const account = await this.filters.runAsTenant(organisation, () => this.em.findOne(Account, { email }));
    const matches = await verifyPassword(password, account?.passwordHash);
    if (!account || !matches) throw new UnauthorizedException('Wrong organisation, email or password.');

    const claims: Claims = { accountId: account.id, org: account.organisation.id, role: account.role };
    return { token: await this.jwt.signAsync(claims) };
  }
}
