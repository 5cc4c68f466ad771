import type { ModuleMetadata } from '@nestjs/common';
import { ClientProxyFactory, Transport as Kind } from '@nestjs/microservices';
import { useNotesDatabase } from '../nest/support/notes.js';
import { controller, error, events, orgOf, sendingWith } from '../transports/support/microservices.js';
import { itKeepsUnitsApart } from '../transports/support/shared-assertions.js';
import { afterTest, createApp, type Transport } from '../transports/support/transport.js';
import { useRedis } from './redis.js';

const connection = useRedis();
const databaseUrl = useNotesDatabase();

describe.each([true, false])('a Redis broker, with inheritAppConfig: %s', (inheritAppConfig) => {
  const mountings = inheritAppConfig ? (['guard', 'interceptor'] as const) : [];

  async function listen(...parts: ModuleMetadata[]) {
    const options = { transport: Kind.REDIS, options: { ...connection } } as const;
    const app = await createApp(parts);
    app.connectMicroservice(options, { inheritAppConfig });
    await app.init();
    await app.startAllMicroservices();
    const client = ClientProxyFactory.create(options);
    afterTest(() => client.close());
    await client.connect();
    return { app, client };
  }

  describe('messages', () => {
    const start: Transport['start'] = async (metadata) => {
      const { app, client } = await listen(metadata, { controllers: [controller()] });
      return { app, connect: sendingWith(client) };
    };

    itKeepsUnitsApart({ start, orgOf, error, mountings, hasHeaders: false }, databaseUrl);
  });

  describe('events', () => itKeepsUnitsApart(events(listen, mountings), databaseUrl));
});
