import { NestFactory } from '@nestjs/core';
import { AppModule } from './app.module.js';
import { prepareTrial } from './trial.js';

async function bootstrap(): Promise<void> {
  const app = await NestFactory.create(AppModule);
  await prepareTrial(app);
  await app.listen(process.env.PORT ?? 3000, '127.0.0.1');
}

void bootstrap();
