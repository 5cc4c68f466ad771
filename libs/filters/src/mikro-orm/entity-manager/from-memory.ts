// The methods that answer from the identity map or the cache, or put entities there, with no query.
import { type EntityName, Reference, Utils } from '@mikro-orm/core';
import type { Entity, Meta } from '../../model/types.js';
import { asCacheable } from '../entities/cacheable.js';
import { hidingsOf } from '../entities/hidden-relations.js';
import { isRemoved } from '../entities/removed.js';
import { notePersisted } from '../entities/taken-keys.js';
import type { EntityManagerHook } from '../parts.js';

export const refreshUnlessSeen: EntityManagerHook = ({ operations, ledgers }, shouldRefresh) =>
  function (meta, found, options) {
    const entity = found as Entity;
    const visibility = operations.visibility();
    const ledger = ledgers.of(this);
    const relations = (meta as Meta).properties;
    return (
      shouldRefresh.call(this, meta, entity, options) ||
      isRemoved(entity) ||
      !ledger.hasSeen(visibility, entity, !operations.current()?.relations) ||
      [...(hidingsOf(entity) ?? [])].some(
        ([name, { stamp }]) =>
          !relations[name] || stamp !== ledger.stampOfRelation(visibility, entity, relations[name]),
      )
    );
  };

export const sweepBeforeCaching: EntityManagerHook = (
  { catalogue, operations, ledgers, sweeper },
  storeCache,
) =>
  function (config, key, data) {
    const operation = operations.current();
    if (!operation?.em || typeof data !== 'function' || !(config ?? this.config.get('resultCache').global)) {
      return storeCache.call(this, config, key, data);
    }
    const { em, visibility } = operation;
    return Promise.resolve(sweeper.sweepResults(operation)).then(() =>
      storeCache.call(
        this,
        config,
        key,
        asCacheable(catalogue, ledgers.of(em), em, visibility, data as () => unknown),
      ),
    );
  };

export const admitReference: EntityManagerHook = ({ catalogue, rules }, getReference) =>
  function (...args) {
    const reference = getReference.apply(this, args);
    if (catalogue.isFiltered(args[0] as EntityName)) {
      rules.admit(this.getContext(false), Reference.unwrapReference(reference as Entity));
    }
    return reference;
  };

export const notePersistedAgain: EntityManagerHook = (_, persist) =>
  function (entity) {
    notePersisted(this, entity);
    return persist.call(this, entity);
  };

export const noteMerged: EntityManagerHook = ({ ledgers }, merge) =>
  function (...args) {
    if (Utils.isEntity(args[1])) {
      ledgers.of(this.getContext(false)).noteUnchecked();
    }
    return merge.apply(this, args);
  };
