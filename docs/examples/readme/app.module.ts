import { MikroOrmModule } from '@mikro-orm/nestjs';
import { Module } from '@nestjs/common';
import { fromClaim, GlobalFiltersModule, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { ormConfig } from './mikro-orm.config.js';
import { TasksController } from './tasks.controller.js';

const filters = [tenantFilter({ resolve: fromClaim('org') }), softDeleteFilter()];

@Module({
  imports: [MikroOrmModule.forRoot(ormConfig), GlobalFiltersModule.forRoot({ filters, strict: true })],
  controllers: [TasksController],
})
export class AppModule {}
