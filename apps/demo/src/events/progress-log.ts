import { EntityManager } from '@mikro-orm/postgresql';
import { Injectable, Logger } from '@nestjs/common';
import { OnEvent } from '@nestjs/event-emitter';
import { Task } from '../tasks/task.entity.js';
import { TaskCompleted } from './task-completed.event.js';

@Injectable()
export class ProgressLog {
  private readonly logger = new Logger(ProgressLog.name);

  constructor(private readonly em: EntityManager) {}

  @OnEvent(TaskCompleted.name)
  async report({ taskId }: TaskCompleted): Promise<void> {
    // A handler has the tenant but no request, so there is no account for `privateTasks` to go by.
    const open = await this.em.count(Task, { status: { $ne: 'done' } }, { filters: { privateTasks: false } });
    this.logger.log(`Task ${taskId} is done. Its organisation has ${open} open.`);
  }
}
