import { Query, Resolver } from '@nestjs/graphql';
import { useNotesDatabase } from '../nest/support/notes.js';
import { graphqlError, orgOf, serveGraphql } from './support/graphql.js';
import { handlerNames, handlers } from './support/handlers.js';
import { itKeepsUnitsApart } from './support/shared-assertions.js';
import type { Transport } from './support/transport.js';

const databaseUrl = useNotesDatabase();

const typeDefs = `type Query { ${handlerNames.map((name) => `${name}: [String!]`).join(' ')} }`;

describe.each(['HTTP', 'graphql-ws'])('GraphQL queries over %s', (carrier) => {
  const start: Transport['start'] = async (metadata) => {
    const providers = [handlers((name) => Query(name), Resolver())];
    const { app, post, socket } = await serveGraphql({ typeDefs }, metadata, { providers });
    const connect = (org?: string) => {
      const send = carrier === 'HTTP' ? undefined : socket(org);
      return {
        async call(name: string) {
          const { data, errors } = await (send ? send(`{ ${name} }`).next() : post(org, `{ ${name} }`));
          return errors ? { error: errors[0] } : { data: data[name] };
        },
      };
    };
    return { app, connect };
  };
  const mountings = [
    ...(carrier === 'HTTP' ? (['middleware'] as const) : []),
    'guard',
    'interceptor',
  ] as const;

  itKeepsUnitsApart({ start, orgOf, error: graphqlError, mountings, hasHeaders: true }, databaseUrl);
});
