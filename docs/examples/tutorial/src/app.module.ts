import { MikroOrmModule } from '@mikro-orm/nestjs';
import { Module, ValidationPipe } from '@nestjs/common';
import { APP_PIPE } from '@nestjs/core';
import { JwtModule } from '@nestjs/jwt';
import { GlobalFiltersModule } from 'nestjs-mikro-orm-filters';
import { SignInController } from './auth.js';
import config from './mikro-orm.config.js';
import { TasksController } from './tasks.controller.js';

@Module({
  imports: [
    MikroOrmModule.forRoot(config),
    GlobalFiltersModule.forRoot(),
    JwtModule.register({ secret: process.env.JWT_SECRET }),
  ],
  controllers: [SignInController, TasksController],
  providers: [{ provide: APP_PIPE, useValue: new ValidationPipe() }],
})
export class AppModule {}
