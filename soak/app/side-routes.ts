// HTTP routes that get their tenant, or their rows, in another way than the main one.
import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import { EntityManager } from '@mikro-orm/postgresql';
import {
  Controller,
  Get,
  Headers,
  Injectable,
  type NestMiddleware,
  Req,
  ServiceUnavailableException,
  StreamableFile,
  UseInterceptors,
} from '@nestjs/common';
import { GlobalFilters } from 'nestjs-mikro-orm-filters';
import { TenantCacheInterceptor } from 'nestjs-mikro-orm-filters/cache';
import { fixedTasks, type Reply } from './entry-points.js';

type Loaded = IncomingMessage & { reply?: Reply };

/** Goes on from inside a bypass, as Passport's `deserializeUser` may. */
@Injectable()
export class SessionMiddleware implements NestMiddleware {
  constructor(private readonly filters: GlobalFilters) {}

  use(_request: unknown, _response: unknown, next: () => void): Promise<void> {
    return this.filters.runAcrossTenants('session', next);
  }
}

@Injectable()
export class LoadingMiddleware implements NestMiddleware {
  constructor(private readonly em: EntityManager) {}

  async use(request: Loaded, _response: unknown, next: () => void): Promise<void> {
    request.reply = await fixedTasks(this.em);
    next();
  }
}

@Controller('side')
export class SideRoutes {
  constructor(
    private readonly em: EntityManager,
    private readonly filters: GlobalFilters,
  ) {}

  @Get('middleware')
  middleware(@Req() { reply }: Loaded): Reply | undefined {
    return reply;
  }

  @Get('sign-in')
  async signIn(@Headers('x-api-key') tenant: string): Promise<Reply> {
    await this.filters.setTenant(tenant);
    return fixedTasks(this.em);
  }

  @Get('cached')
  @UseInterceptors(TenantCacheInterceptor)
  async cached(): Promise<Reply> {
    const reply = await fixedTasks(this.em);
    // Thrown, so that it is not cached.
    if (reply.error) throw new ServiceUnavailableException(reply);
    return reply;
  }

  /** The query comes only once the client has taken the padding. */
  @Get('stream')
  stream(): StreamableFile {
    const { em } = this;
    async function* chunks(): AsyncGenerator<string> {
      for (let sent = 0; sent < 3; sent++) yield ' '.repeat(70_000);
      yield `<${JSON.stringify(await fixedTasks(em))}>`;
    }
    return new StreamableFile(Readable.from(chunks(), { objectMode: false }));
  }
}
