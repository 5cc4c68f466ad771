// Short names for MikroORM's public types.
import type { Dictionary, EntityMetadata, EntityProperty } from '@mikro-orm/core';
import type { SqlEntityManager } from '@mikro-orm/postgresql';

export type Entity = Dictionary<unknown>;
export type Meta = EntityMetadata<Entity>;
export type Property = EntityProperty<Entity>;
export type Em = SqlEntityManager;
