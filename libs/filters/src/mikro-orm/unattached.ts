// The hooks by which an ORM refuses its decorated entities until filters are attached.
import type { EntityName } from '@mikro-orm/core';
import type { Builder, Driver } from './internal-types.js';
import type { Hook } from './parts.js';
import { isWritingSchema } from './query-builder/schema-sql.js';

export interface Refusal {
  isAttached(): boolean;
  /** Throws for a decorated entity. */
  refuse(entity: EntityName | undefined): void;
  guard(builder: Builder): Builder;
}

export const guardEarlyBuilder: Hook<Driver, 'createQueryBuilder', Refusal> = (refusal, create) =>
  function (...args) {
    const builder = create.apply(this, args);
    return refusal.isAttached() || isWritingSchema() ? builder : refusal.guard(builder);
  };

export const guardEarlyClone: Hook<Builder, 'clone', Refusal> = (refusal, clone) =>
  function (...args) {
    return refusal.guard(clone.apply(this, args));
  };

export const refuseEarlyQuery: Hook<Builder, 'getNativeQuery', Refusal> = (refusal, build) =>
  function (...args) {
    const native = build.apply(this, args);
    Object.values(this.state.aliases).forEach((alias) => refusal.refuse(alias.meta?.class));
    return native;
  };

export const refuseEarlyBatch: Hook<Driver, 'nativeInsertMany', Refusal> = (refusal, write) =>
  async function (entity, ...rest) {
    if (!refusal.isAttached()) {
      refusal.refuse(entity);
    }
    return write.call(this, entity, ...rest);
  };
