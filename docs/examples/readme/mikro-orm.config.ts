import { defineConfig } from '@mikro-orm/postgresql';
import { Task } from './task.entity.js';

export const ormConfig = defineConfig({ clientUrl: process.env.DATABASE_URL, entities: [Task] });
