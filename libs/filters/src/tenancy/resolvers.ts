import type { FilterContext, FilterRequest } from '../definition/define-filter.js';
import type { TenantId } from '../definition/filter-names.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';

/** Gives the tenant id of a request, or nothing where it has none. Within a request it may be async. */
export type TenantResolver = (context: FilterContext) => unknown;

/** What a client sends is not proof, so such a source needs one of these. */
export interface Trust {
  /** Whether the caller may act for this tenant, by a membership lookup for instance. Asked once per request. */
  readonly verify?: (tenantId: TenantId, context: FilterContext) => boolean | Promise<boolean>;
  /** A gateway in front of the application sets the value, and drops any that a client sent. */
  readonly trusted?: boolean;
}

/** Where in a request the client names the tenant. */
export interface ClientSource extends Trust {
  readonly label: string;
}

const clientSources = new WeakMap<TenantResolver, ClientSource>();

const readers = new WeakSet<object>();

/** Whether it is one of the resolvers below, which read a value and run no query. */
export function onlyReads(asker: object): boolean {
  return readers.has(asker);
}

function reader(resolver: TenantResolver): TenantResolver {
  readers.add(resolver);
  return resolver;
}

export function clientSourceOf(resolver: TenantResolver): ClientSource | undefined {
  return clientSources.get(resolver);
}

/** Reads a claim of `request.user`, which your authentication guard sets. A dotted path reaches into it. */
export function fromClaim(claim: string): TenantResolver {
  const path = claim.split('.');
  return reader(({ request }) => read(request?.user, claim) ?? path.reduce(read, request?.user));
}

/** Reads a value that your own code has put into CLS. */
export function fromCls(key: string | symbol): TenantResolver {
  return reader(({ cls }) => (cls as { get(key: string | symbol): unknown }).get(key));
}

export function fromHeader(name: string, trust: Trust = {}): TenantResolver {
  const label = `header '${name}'`;
  return fromClient({ ...trust, label }, ({ headers }) => {
    const value = headers?.[name.toLowerCase()];
    // Node joins the values of a repeated header with commas.
    return single(label, typeof value === 'string' ? value.split(',') : value);
  });
}

export function fromRouteParam(name: string, trust: Trust = {}): TenantResolver {
  const label = `route parameter '${name}'`;
  return fromClient({ ...trust, label }, ({ params }) => single(label, params?.[name]));
}

/** Reads `acme` from `acme.example.com`, given `example.com`. */
export function fromSubdomain(domain: string, trust: Trust = {}): TenantResolver {
  const suffix = `.${bareHost(domain).replace(/^\./, '')}`;
  const label = `subdomain of ${suffix.slice(1)}`;
  return fromClient({ ...trust, label }, (request) => {
    // `hostname` follows the platform's settings for proxies.
    const host = bareHost(read(request, 'hostname') ?? request.headers?.host);
    const subdomain = host.endsWith(suffix) ? host.slice(0, -suffix.length) : undefined;
    if (subdomain !== undefined && !/^[a-z0-9_-]{1,63}$/.test(subdomain)) {
      throw badSource(label, 'must be one label of letters, digits and hyphens');
    }
    return subdomain;
  });
}

function fromClient(source: ClientSource, find: (request: FilterRequest) => unknown): TenantResolver {
  const resolver = reader(({ request }) => request && find(request));
  clientSources.set(resolver, source);
  return resolver;
}

function single(label: string, value: string | readonly string[] | undefined): string | undefined {
  const values = [value ?? []].flat();
  if (values.length > 1) {
    throw badSource(label, 'is repeated');
  }
  return values[0]?.trim();
}

function bareHost(host: unknown): string {
  return typeof host === 'string' ? host.trim().toLowerCase().replace(/:\d*$/, '').replace(/\.$/, '') : '';
}

function read(object: unknown, key: string): unknown {
  return typeof object === 'object' && object !== null ? (object as Record<string, unknown>)[key] : undefined;
}

function badSource(label: string, fault: string): GlobalFilterError {
  const message = `The tenant ${label} ${fault}.`;
  return new GlobalFilterError('INVALID_TENANT', message, { client: { status: 400, message } });
}
