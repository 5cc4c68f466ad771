// The few shapes of the `graphql` package that are used here, since it may not be installed.

export interface Path {
  readonly prev: Path | undefined;
}

export interface Info {
  readonly path: Path;
  readonly fieldName: string;
  readonly rootValue: unknown;
  readonly parentType: NamedType;
  readonly schema: Schema;
  readonly operation: { readonly operation: 'query' | 'mutation' | 'subscription' };
}

export type Resolve = (source: unknown, args: unknown, context: unknown, info: Info) => unknown;

export interface Field {
  resolve?: Resolve;
  subscribe?: Resolve;
}

export interface NamedType {
  readonly name: string;
  readonly [Symbol.toStringTag]: string;
  getFields(): Record<string, Field>;
}

export interface Schema {
  getQueryType(): NamedType | null | undefined;
  getMutationType(): NamedType | null | undefined;
  getTypeMap(): Record<string, NamedType>;
}
