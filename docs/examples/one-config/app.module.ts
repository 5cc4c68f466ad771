import { MikroOrmModule } from '@mikro-orm/nestjs';
import { Module } from '@nestjs/common';
import { GlobalFiltersModule } from 'nestjs-mikro-orm-filters';
import config from './mikro-orm.config.js';

@Module({ imports: [MikroOrmModule.forRoot(config), GlobalFiltersModule.forRoot()] })
export class AppModule {}
