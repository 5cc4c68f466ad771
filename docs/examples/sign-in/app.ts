import { promisify } from 'node:util';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { EntityManager, PostgreSqlDriver } from '@mikro-orm/postgresql';
import {
  Body,
  Controller,
  Get,
  type INestApplication,
  Module,
  Param,
  Patch,
  Post,
  Req,
} from '@nestjs/common';
import { APP_GUARD, NestFactory } from '@nestjs/core';
import { JwtModule, JwtService } from '@nestjs/jwt';
import type { Request } from 'express';
import session from 'express-session';
import { GlobalFilters, GlobalFiltersModule, tenantFilter } from 'nestjs-mikro-orm-filters';
import passport from 'passport';
import { Accounts } from './accounts.js';
import { Organisation, User } from './entities.js';
import { ClaimsSerializer, JwtStrategy, Public, SECRET, SignedInGuard } from './passport.js';

// A real application validates these bodies, with a DTO class.
interface Credentials {
  email: string;
  password: string;
}

@Controller()
class AccountsController {
  constructor(
    private readonly accounts: Accounts,
    private readonly em: EntityManager,
    private readonly filters: GlobalFilters,
    private readonly jwt: JwtService,
  ) {}

  @Public()
  @Post('sign-up')
  signUp(@Body() { name, email, password }: Credentials & { name: string }): Promise<object> {
    return this.accounts.signUp(String(name), String(email), String(password));
  }

  @Public()
  @Post('token')
  async token(@Body() { email, password }: Credentials): Promise<object> {
    return { token: this.jwt.sign(await this.accounts.logIn(String(email), String(password))) };
  }

  @Public()
  @Post('session')
  async session(@Body() { email, password }: Credentials, @Req() request: Request): Promise<object> {
    const claims = await this.accounts.logIn(String(email), String(password));
    await promisify((done: (error: unknown) => void) => request.logIn(claims, done))();
    return {};
  }

  @Public()
  @Get('organisations/:id')
  profile(@Param('id') id: string): Promise<Organisation | null> {
    return this.filters.runAsTenant(id, () => this.em.findOne(Organisation, id));
  }

  @Get('colleagues')
  colleagues(): Promise<User[]> {
    return this.em.findAll(User);
  }

  @Patch('me')
  async rename(@Body('nickname') nickname: string, @Req() { user }: { user: User }): Promise<User> {
    user.nickname = String(nickname);
    await this.em.flush();
    return user;
  }
}

export async function createApp(clientUrl: string, secret: string): Promise<INestApplication> {
  @Module({
    imports: [
      MikroOrmModule.forRoot({ driver: PostgreSqlDriver, clientUrl, entities: [Organisation, User] }),
      GlobalFiltersModule.forRoot({ filters: [tenantFilter()], strict: true }),
      JwtModule.register({ secret }),
    ],
    controllers: [AccountsController],
    providers: [
      Accounts,
      JwtStrategy,
      ClaimsSerializer,
      { provide: SECRET, useValue: secret },
      { provide: APP_GUARD, useClass: SignedInGuard },
    ],
  })
  class AppModule {}

  const app = await NestFactory.create(AppModule, { logger: ['error'] });
  return app.use(session({ secret, resave: false, saveUninitialized: false }), passport.session());
}
