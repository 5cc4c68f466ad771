// The other ways into the application. Each has a neighbour that turns the tenant filter off, and must keep that to itself.
import { EntityManager } from '@mikro-orm/postgresql';
import { Controller, type ExecutionContext, Injectable, Scope, UseGuards } from '@nestjs/common';
import { Mutation, Query, Resolver } from '@nestjs/graphql';
import { EventPattern, MessagePattern, Payload } from '@nestjs/microservices';
import { MessageBody, SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { DisableFilters } from 'nestjs-mikro-orm-filters';
import type { Result } from '../protocol.js';
import { Task } from './entities.js';

export interface Message {
  tenant: string;
  token: string;
}

export type Reply = Result & { error?: string };

/** Events and gateway messages are answered here, by their token. */
export const waiting = new Map<string, (reply: Reply) => void>();

export const TYPE_DEFS =
  'type Query { tasks: String } type Payload { query: Query } type Mutation { signIn: Payload }';

export function fixedTasks(em: EntityManager): Promise<Reply> {
  return em.find(Task, { fixed: true }).then(
    (tasks) => ({
      rows: tasks.map(({ id, tenantId, name, deletedAt }) => ({ id, tenantId, name, deletedAt })),
    }),
    (error: Error) => ({ error: error.message }),
  );
}

/** Stands in for authentication. Each message names its tenant. */
const signIn = {
  canActivate(context: ExecutionContext): boolean {
    const [holder, { tenant }] =
      context.getType() === 'rpc'
        ? [context.switchToRpc().getContext<object>(), context.switchToRpc().getData<Message>()]
        : [context.switchToWs().getClient<object>(), context.switchToWs().getData<Message>()];
    return !!Object.assign(holder, { user: { org: tenant } });
  },
};

@Controller()
export class Statistics {
  @EventPattern('event')
  @DisableFilters('tenant')
  count(@Payload() _message: Message): void {}
}

@Controller({ scope: Scope.REQUEST })
@UseGuards(signIn)
export class Messages {
  constructor(private readonly em: EntityManager) {}

  @MessagePattern('message')
  message(): Promise<Reply> {
    return fixedTasks(this.em);
  }

  @EventPattern('event')
  async event(@Payload() { token }: Message): Promise<void> {
    waiting.get(token)?.(await fixedTasks(this.em));
  }
}

@WebSocketGateway()
export class StatisticsGateway {
  @SubscribeMessage('statistics')
  @DisableFilters('tenant')
  count(): void {}
}

@WebSocketGateway()
@Injectable({ scope: Scope.REQUEST })
@UseGuards(signIn)
export class TasksGateway {
  constructor(private readonly em: EntityManager) {}

  @SubscribeMessage('tasks')
  async tasks(@MessageBody() { token }: Message): Promise<void> {
    waiting.get(token)?.(await fixedTasks(this.em));
  }
}

@Resolver()
export class RootResolver {
  constructor(private readonly em: EntityManager) {}

  @Mutation('signIn')
  @DisableFilters('tenant')
  signIn(): object {
    return { query: {} };
  }

  @Query('tasks')
  async tasks(): Promise<string> {
    return JSON.stringify(await fixedTasks(this.em));
  }
}
