import { type CanActivate, type ExecutionContext, Injectable, UnauthorizedException } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { JwtService } from '@nestjs/jwt';
import { Public, RequireRole } from './access.decorators.js';
import type { AuthenticatedRequest, Claims } from './claims.js';

/** Sets `request.user`, where `fromClaim` finds the tenant. It knows nothing of filters. */
@Injectable()
export class JwtGuard implements CanActivate {
  constructor(
    private readonly jwt: JwtService,
    private readonly reflector: Reflector,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const route = [context.getHandler(), context.getClass()];
    if (this.reflector.getAllAndOverride<true | undefined>(Public, route)) return true;

    const request = context.switchToHttp().getRequest<AuthenticatedRequest>();
    request.user = await this.verify(request.headers.authorization);

    const role = this.reflector.getAllAndOverride<string | undefined>(RequireRole, route);
    return role === undefined || role === request.user.role;
  }

  private async verify(authorization = ''): Promise<Claims> {
    const token = /^Bearer (\S+)$/i.exec(authorization)?.[1] ?? '';
    try {
      return await this.jwt.verifyAsync<Claims>(token);
    } catch {
      throw new UnauthorizedException(
        'Send a token from POST /auth/login as "Authorization: Bearer <token>".',
      );
    }
  }
}
