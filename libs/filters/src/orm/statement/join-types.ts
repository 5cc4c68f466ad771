import { JoinType } from '@mikro-orm/postgresql';
import type { Engine } from '../engine.js';
import type { Builder, Property } from '../internals.js';
import { isToOne } from '../model/relations.js';
import type { GuardedBuilder } from './builder.js';

export function leadsToFilteredRow(engine: Engine, builder: Builder, field: string): boolean {
  const [alias, name] = builder.helper.splitField(field);
  const relation = builder.state.aliases[alias]?.meta.properties[name] as Property | undefined;
  return !!relation && isToOne(relation) && engine.catalogue.isFiltered(relation.targetMeta);
}

/** PostgreSQL cannot lock the far side of a left join, so naming it in a lock asks for the inner one. */
export function keepLockedJoinsInner({ state, _loosenedJoins: loosened }: GuardedBuilder): void {
  for (const join of loosened && state.lockTables?.length ? Object.values(state.joins) : []) {
    if (loosened?.includes(join.alias) && state.lockTables?.includes(join.alias)) {
      join.type = JoinType.innerJoin;
    }
  }
}
