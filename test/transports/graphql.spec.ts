import { Query, Resolver } from '@nestjs/graphql';
import { useNotesDatabase } from '../nest/support/notes.js';
import { graphqlError, orgOf, serveGraphql } from './support/graphql.js';
import { handlerNames, handlers } from './support/handlers.js';
import { itKeepsUnitsApart } from './support/shared-assertions.js';
import type { Transport } from './support/transport.js';

const databaseUrl = useNotesDatabase();

const typeDefs = `type Query { ${handlerNames.map((name) => `${name}: [String!]`).join(' ')} }`;

describe.each([
  ['schema-first', 'apollo', 'HTTP'],
  ['schema-first', 'apollo', 'graphql-ws'],
  ['code-first', 'apollo', 'HTTP'],
  ['schema-first', 'mercurius', 'HTTP'],
  ['code-first', 'mercurius', 'graphql-ws'],
] as const)('%s GraphQL queries on %s over %s', (style, server, carrier) => {
  const start: Transport['start'] = async (metadata) => {
    const codeFirst = style === 'code-first';
    const route = (name: string) =>
      codeFirst ? Query(() => [String], { name, nullable: true }) : Query(name);
    const providers = [handlers(route, Resolver())];
    const schema = codeFirst ? { autoSchemaFile: true } : { typeDefs };
    const { app, post, socket } = await serveGraphql({ ...schema, server }, metadata, { providers });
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
