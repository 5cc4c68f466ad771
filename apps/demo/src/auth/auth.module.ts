import { randomBytes } from 'node:crypto';
import { Module } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { JwtModule, type JwtModuleOptions } from '@nestjs/jwt';
import { AccountsController } from './accounts.controller.js';
import { AuthController } from './auth.controller.js';
import { JwtGuard } from './jwt.guard.js';

function jwtOptions(): JwtModuleOptions {
  const configured = process.env.JWT_SECRET ?? '';
  // A default secret would let anyone sign tokens. A random one only ends sessions at a restart.
  const secret = configured === '' ? randomBytes(32).toString('hex') : configured;
  return { secret, signOptions: { expiresIn: '8h' }, verifyOptions: { algorithms: ['HS256'] } };
}

@Module({
  imports: [JwtModule.registerAsync({ useFactory: jwtOptions })],
  controllers: [AuthController, AccountsController],
  providers: [{ provide: APP_GUARD, useClass: JwtGuard }],
})
export class AuthModule {}
