import { type CanActivate, type ExecutionContext, Inject, Injectable, SetMetadata } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { AuthGuard, PassportSerializer, PassportStrategy } from '@nestjs/passport';
import type { Request } from 'express';
import { ExtractJwt, Strategy } from 'passport-jwt';
import { Accounts, type Claims } from './accounts.js';
import type { User } from './entities.js';

export const SECRET = Symbol('secret');
export const Public = (): MethodDecorator => SetMetadata('public', true);

type Done = (error: null, claims: Claims) => void;

@Injectable()
export class JwtStrategy extends PassportStrategy(Strategy) {
  constructor(
    private readonly accounts: Accounts,
    @Inject(SECRET) secretOrKey: string,
  ) {
    super({ jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(), secretOrKey });
  }

  validate(claims: Claims): Promise<User> {
    return this.accounts.load(claims);
  }
}

@Injectable()
export class ClaimsSerializer extends PassportSerializer {
  serializeUser(claims: Claims, done: Done): void {
    done(null, claims);
  }

  deserializeUser(claims: Claims, done: Done): void {
    done(null, claims);
  }
}

@Injectable()
export class SignedInGuard extends AuthGuard('jwt') implements CanActivate {
  constructor(
    private readonly accounts: Accounts,
    private readonly reflector: Reflector,
  ) {
    super();
  }

  override async canActivate(context: ExecutionContext): Promise<boolean> {
    if (this.reflector.get('public', context.getHandler())) return true;
    const request = context.switchToHttp().getRequest<Request>();
    if (!request.user) return (await super.canActivate(context)) as boolean;
    request.user = await this.accounts.load(request.user as Claims);
    return true;
  }
}
