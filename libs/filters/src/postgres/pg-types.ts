// The members of `pg` that this folder uses.

export type Callback = (error: unknown, result?: unknown) => void;

export interface Wire {
  /** The texts of the named statements that the server has. */
  readonly parsedStatements: Record<string, string | undefined>;
  query(text: string): void;
  parse(message: object): void;
  bind(message: object): void;
  execute(message: object): void;
  emit(event: string, message?: unknown): boolean;
  prependListener(event: 'readyForQuery', listener: (message: { status: string }) => void): void;
}

export interface Submittable {
  readonly text?: string;
  readonly name?: string;
  callback?: Callback;
  query_timeout?: number;
  submit(wire: Wire): unknown;
  handleCommandComplete(...args: unknown[]): void;
  handleError(error: { position?: string }, ...rest: unknown[]): void;
}

export interface Client {
  readonly constructor: { Query: new (...args: unknown[]) => Submittable };
  readonly connection: Wire;
  query(...args: unknown[]): unknown;
  escapeLiteral(text: string): string;
}

export interface Pool {
  connect(callback?: Callback): unknown;
  on(event: 'connect', listener: (client: Client) => void): void;
}
