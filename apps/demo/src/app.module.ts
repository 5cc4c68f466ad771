import { MikroOrmModule } from '@mikro-orm/nestjs';
import { type DynamicModule, Module, ValidationPipe } from '@nestjs/common';
import { APP_PIPE } from '@nestjs/core';
import { GlobalFiltersModule } from 'nestjs-mikro-orm-filters';
import { AuthModule } from './auth/auth.module.js';
import { filters } from './filters.js';
import ormConfig from './mikro-orm.config.js';
import { ProjectsController } from './projects/projects.controller.js';
import { ReportsController } from './reports/reports.controller.js';
import { Seeder } from './seed/seeder.js';
import { TagsController } from './tasks/tags.controller.js';
import { TasksController } from './tasks/tasks.controller.js';

@Module({
  imports: [GlobalFiltersModule.forRoot({ filters }), AuthModule],
  controllers: [ProjectsController, TasksController, TagsController, ReportsController],
  providers: [Seeder, { provide: APP_PIPE, useValue: new ValidationPipe({ whitelist: true }) }],
})
export class AppModule {
  static forDatabase(clientUrl: string): DynamicModule {
    return { module: AppModule, imports: [MikroOrmModule.forRoot({ ...ormConfig, clientUrl })] };
  }
}
