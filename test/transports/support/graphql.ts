import { ApolloDriver, type ApolloDriverConfig } from '@nestjs/apollo';
import type { ExecutionContext, ModuleMetadata } from '@nestjs/common';
import { GraphQLModule } from '@nestjs/graphql';
import { MercuriusDriver, type MercuriusDriverConfig } from '@nestjs/mercurius';
import { createClient } from 'graphql-ws';
import { WebSocket } from 'ws';
import { authentication } from './handlers.js';
import { afterTest, createApp, headersOf, listen } from './transport.js';

const reqOf = (context: ExecutionContext) => context.getArgByIndex(2).req;

export const orgOf = (context: ExecutionContext) =>
  (reqOf(context).extra?.request ?? reqOf(context)).headers['x-org'];

export const graphqlError = ({ message, ...extensions }: { message: string }) =>
  expect.objectContaining({ message, extensions: expect.objectContaining(extensions) });

type Options = Pick<ApolloDriverConfig, 'typeDefs' | 'autoSchemaFile' | 'fieldResolverEnhancers'> & {
  server?: 'apollo' | 'mercurius';
};

export async function serveGraphql({ server = 'apollo', ...options }: Options, ...parts: ModuleMetadata[]) {
  const graphql =
    server === 'apollo'
      ? GraphQLModule.forRoot<ApolloDriverConfig>({
          driver: ApolloDriver,
          allowBatchedHttpRequests: true,
          includeStacktraceInErrorResponses: true,
          subscriptions: { 'graphql-ws': true },
          ...options,
        })
      : GraphQLModule.forRoot<MercuriusDriverConfig>({
          driver: MercuriusDriver,
          allowBatchedQueries: true,
          subscription: { fullWsTransport: true, context: (_: unknown, req: object) => ({ req }) },
          ...options,
        });
  const app = await createApp(
    [...parts, { imports: [graphql] }],
    server === 'apollo' ? 'express' : 'fastify',
  );
  app.useGlobalGuards(authentication((context) => ({ holder: reqOf(context), org: orgOf(context) })));
  const url = `${await listen(app)}/graphql`;

  async function post(org: string | undefined, query: string | string[]): Promise<any> {
    const body = JSON.stringify(Array.isArray(query) ? query.map((query) => ({ query })) : { query });
    const headers = { ...headersOf(org), 'content-type': 'application/json' };
    return (await fetch(url, { method: 'POST', headers, body })).json();
  }

  function socket(org?: string) {
    class SignedIn extends WebSocket {
      constructor(address: string, protocol: string) {
        super(address, protocol, { headers: headersOf(org) });
      }
    }
    const client = createClient({ url, webSocketImpl: SignedIn, lazy: false, retryAttempts: 0 });
    afterTest(() => client.dispose());
    return (query: string) => {
      const results = client.iterate({ query });
      return { next: async (): Promise<any> => (await results.next()).value, stop: () => results.return?.() };
    };
  }

  return { app, post, socket };
}
