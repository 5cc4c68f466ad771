export type GlobalFilterErrorCode =
  | 'CONFLICT'
  | 'DUPLICATE_FILTER'
  | 'FORBIDDEN_TENANT'
  | 'INVALID_CONDITION'
  | 'INVALID_CONFIGURATION'
  | 'INVALID_PARAMETER'
  | 'INVALID_QUERY'
  | 'INVALID_SCOPE'
  | 'INVALID_TENANT'
  | 'MISSING_PROPERTY'
  | 'MISSING_TENANT'
  | 'NO_CONTEXT'
  | 'NOT_ATTACHED'
  | 'NOT_FOUND'
  | 'SCOPE_CHANGED'
  | 'SCOPE_ENDED'
  | 'TENANT_MISMATCH'
  | 'THROUGH_CYCLE'
  | 'UNDECLARED_ENTITY'
  | 'UNKNOWN_FILTER'
  | 'UNSAFE_QUERY'
  | 'UNSAFE_WRITE';

export interface ErrorDetails {
  readonly entity?: string;
  readonly filter?: string;
  /** Set where the client is the cause: the status, and a message that is safe to send to it. */
  readonly client?: { readonly status: number; readonly message: string; readonly details?: object };
  readonly cause?: unknown;
}

/** On an object that stands for one of our errors, such as its HttpException: that error. */
export const STANDS_FOR = Symbol('GlobalFilterError');

/** Every error of this library. Messages never hold a tenant id or a row's data. */
export class GlobalFilterError extends Error {
  override readonly name: string = 'GlobalFilterError';
  readonly entity: string | undefined;
  readonly filter: string | undefined;
  /** 4xx where the client is the cause, otherwise 500. */
  readonly status: number;
  /** What a response may say. `message` is for the developer. */
  readonly publicMessage: string;
  /** Further properties of the response. */
  readonly publicDetails: object | undefined;

  constructor(
    readonly code: GlobalFilterErrorCode,
    message: string,
    details: ErrorDetails = {},
  ) {
    super(message, 'cause' in details ? { cause: details.cause } : undefined);
    this.entity = details.entity;
    this.filter = details.filter;
    this.status = details.client?.status ?? 500;
    this.publicMessage = details.client?.message ?? 'Internal server error';
    this.publicDetails = details.client?.details;
  }
}

// An exception filter may test what it is given for either class.
Object.defineProperty(GlobalFilterError, Symbol.hasInstance, {
  value(this: typeof GlobalFilterError, value: { [STANDS_FOR]?: object } | null | undefined): boolean {
    return Object.prototype.isPrototypeOf.call(this.prototype, value?.[STANDS_FOR] ?? (value as object));
  },
});

const applicationErrors = new WeakSet<object>();

/** Notes an error that the application's resolver, `verify`, `when` or `where` has thrown. */
export function fromApplication(error: unknown): unknown {
  applicationErrors.add(Object(error) as object);
  return error;
}

/** Whether it came from this library or through it, and so is no error of the database. */
export function isRefusal(error: unknown): boolean {
  return error instanceof GlobalFilterError || applicationErrors.has(error as object);
}

/** Adds the entity and filter to an error that was raised where they were not known. */
export function locate(error: unknown, entity: string, filter: string): unknown {
  if (!(error instanceof GlobalFilterError) || error.entity !== undefined) {
    return error;
  }
  return new GlobalFilterError(error.code, `Cannot apply filter '${filter}' to ${entity}. ${error.message}`, {
    entity,
    filter,
    client: { status: error.status, message: error.publicMessage },
  });
}
