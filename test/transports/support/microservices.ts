import {
  type ArgumentsHost,
  type CallHandler,
  Catch,
  Controller,
  type ExecutionContext,
  type ModuleMetadata,
  UseFilters,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import { type ClientProxy, EventPattern, MessagePattern } from '@nestjs/microservices';
import { DisableFilters } from 'nestjs-mikro-orm-filters';
import { EMPTY, firstValueFrom, tap } from 'rxjs';
import { authentication, handlerNames, handlers } from './handlers.js';
import type { Answer, Server, Transport } from './transport.js';

export const orgOf = (context: ExecutionContext) => context.switchToRpc().getData().org;
export const guard = authentication((context) => ({
  holder: context.switchToRpc().getContext(),
  org: orgOf(context),
}));
export const controller = () => handlers((name) => MessagePattern(name), Controller(), UseGuards(guard));
export const error: Transport['error'] = (body) => ({ status: 'error', ...body });

/** All callers share one connection, as they do behind a gateway. The user in the payload must count for nothing. */
export const sendingWith = (client: ClientProxy) => (org?: string) => ({
  call: (name: string): Promise<Answer> =>
    firstValueFrom(client.send(name, { org, user: { org: 'globex' } })).then(
      (data) => ({ data }),
      (error) => ({ error }),
    ),
});

type Listen = (...parts: ModuleMetadata[]) => Promise<{ app: Server['app']; client: ClientProxy }>;

/** Events have no answer, so what each handler gives is picked up on the server. Another handler runs before it. */
export function events(listen: Listen, mountings: Transport['mountings']): Transport {
  const waiting: ((answer: Answer) => void)[] = [];
  const answer = (host: ArgumentsHost, value: Answer) => waiting[host.switchToRpc().getData().id](value);
  const results = {
    intercept: (context: ExecutionContext, next: CallHandler) =>
      next.handle().pipe(tap((data) => answer(context, { data }))),
  };

  @Catch()
  class Failures {
    catch({ status, code, publicMessage }: any, host: ArgumentsHost) {
      answer(host, { error: { statusCode: status, code, message: publicMessage } });
      return EMPTY;
    }
  }

  async function start(metadata: ModuleMetadata): Promise<Server> {
    @Controller()
    class Statistics {
      @EventPattern([...handlerNames])
      @DisableFilters('softDelete', 'active')
      count() {}
    }
    const enhancers = [UseGuards(guard), UseInterceptors(results), UseFilters(Failures)];
    const own = handlers((name) => EventPattern(name), Controller(), ...enhancers);
    const { app, client } = await listen(metadata, { controllers: [Statistics, own] });
    const connect = (org?: string) => ({
      call: (name: string) =>
        new Promise<Answer>((resolve) => client.emit(name, { org, id: waiting.push(resolve) - 1 })),
    });
    return { app, connect };
  }

  return { start, orgOf, error: (body) => body, mountings, hasHeaders: false };
}
