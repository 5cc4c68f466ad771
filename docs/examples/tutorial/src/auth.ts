import { EntityManager } from '@mikro-orm/postgresql';
import { Body, Controller, Injectable, Post, UnauthorizedException } from '@nestjs/common';
import type { CanActivate, ExecutionContext } from '@nestjs/common';
import { JwtService } from '@nestjs/jwt';
import { IsEmail, IsString } from 'class-validator';
import type { Request } from 'express';
import { GlobalFilters } from 'nestjs-mikro-orm-filters';
import { Account } from './entities.js';
import { verifyPassword } from './passwords.js';

class Credentials {
  @IsEmail() email!: string;
  @IsString() password!: string;
}

@Controller('sign-in')
export class SignInController {
  constructor(
    private readonly em: EntityManager,
    private readonly filters: GlobalFilters,
    private readonly jwt: JwtService,
  ) {}

  @Post()
  async signIn(@Body() { email, password }: Credentials): Promise<string> {
    const account = await this.filters.runAcrossTenants('sign-in', () => this.em.findOne(Account, { email }));
    const matches = await verifyPassword(password, account?.passwordHash);
    if (!account || !matches) throw new UnauthorizedException();
    return this.jwt.sign({ sub: account.id, org: account.tenantId }, { expiresIn: '1h' });
  }
}

@Injectable()
export class SignedIn implements CanActivate {
  constructor(private readonly jwt: JwtService) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const request = context.switchToHttp().getRequest<Request & { user?: object }>();
    const token = request.headers.authorization?.replace('Bearer ', '') ?? '';
    request.user = await this.jwt.verifyAsync<object>(token).catch(() => {
      throw new UnauthorizedException();
    });
    return true;
  }
}
