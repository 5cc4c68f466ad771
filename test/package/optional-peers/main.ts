// scripts/check-package.mjs compiles and runs this once the optional peers are installed.
import assert from 'node:assert/strict';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { GlobalFiltersBullModule } from 'nestjs-mikro-orm-filters/bullmq';

@Module({ imports: [GlobalFiltersBullModule] })
class AppModule {}

void assert.rejects(NestFactory.createApplicationContext(AppModule, { logger: false, abortOnError: false }), {
  code: 'INVALID_CONFIGURATION',
  message: /GlobalFiltersModule/,
});
