import { MikroOrmModule } from '@mikro-orm/nestjs';
import { type DynamicModule, Module, ValidationPipe } from '@nestjs/common';
import { APP_FILTER, APP_PIPE } from '@nestjs/core';
import { GlobalFiltersModule } from 'nestjs-mikro-orm-filters';
import { AuthModule } from './auth/auth.module.js';
import { EventsModule } from './events/events.module.js';
import { filters } from './filters.js';
import { DatabaseErrorFilter } from './http/database-error.filter.js';
import ormConfig from './mikro-orm.config.js';
import { ProjectsController } from './projects/projects.controller.js';
import { ReportsController } from './reports/reports.controller.js';
import { Seeder } from './seed/seeder.js';
import { TagsController } from './tasks/tags.controller.js';
import { TasksController } from './tasks/tasks.controller.js';
import { TrashController } from './trash/trash.controller.js';

@Module({
  imports: [GlobalFiltersModule.forRoot({ filters, strict: true }), AuthModule, EventsModule],
  controllers: [ProjectsController, TasksController, TagsController, TrashController, ReportsController],
  providers: [
    Seeder,
    { provide: APP_PIPE, useValue: new ValidationPipe({ whitelist: true }) },
    { provide: APP_FILTER, useClass: DatabaseErrorFilter },
  ],
})
export class AppModule {
  static forDatabase(clientUrl: string): DynamicModule {
    return { module: AppModule, imports: [MikroOrmModule.forRoot({ ...ormConfig, clientUrl })] };
  }
}
