import { Module } from '@nestjs/common';
import { EventEmitterModule } from '@nestjs/event-emitter';
import { EventPublisher } from './event-publisher.js';
import { DomainEventSubscriber } from './event.subscriber.js';
import { ProgressLog } from './progress-log.js';

@Module({
  imports: [EventEmitterModule.forRoot()],
  providers: [EventPublisher, DomainEventSubscriber, ProgressLog],
})
export class EventsModule {}
