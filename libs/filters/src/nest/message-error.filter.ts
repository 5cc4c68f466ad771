import { type ArgumentsHost, Catch, type ExceptionFilter } from '@nestjs/common';
import { type Observable, throwError } from 'rxjs';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import { disclose } from './public-error.js';

interface Client {
  /** Only a native WebSocket has it. */
  readonly readyState?: unknown;
  send(text: string): void;
  emit(event: string, data: unknown): void;
}

/** Answers as Nest does for a WsException or an RpcException, whose packages may not be installed. */
@Catch(GlobalFilterError)
export class MessageErrorFilter implements ExceptionFilter {
  catch(error: GlobalFilterError, host: ArgumentsHost): Observable<never> | undefined {
    const data = { status: 'error', ...disclose(error) };
    if (host.getType() === 'rpc') {
      return throwError(() => data);
    }
    const client = host.switchToWs().getClient<Client>();
    if (typeof client.readyState === 'number') {
      client.send(JSON.stringify({ event: 'exception', data }));
    } else {
      client.emit('exception', data);
    }
    return undefined;
  }
}

const unanswered = new WeakSet<object>();

/** Notes an error that no global exception filter will see. Those of other dispatches are left to the application's. */
export function noteUnanswered(error: unknown): unknown {
  if (error instanceof GlobalFilterError) {
    unanswered.add(error);
  }
  return error;
}

class UnansweredError extends Error {
  static override [Symbol.hasInstance](error: object): boolean {
    return unanswered.has(error);
  }
}

@Catch(UnansweredError)
export class UnansweredErrorFilter extends MessageErrorFilter {}
