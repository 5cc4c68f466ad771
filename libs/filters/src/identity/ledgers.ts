import type { Catalogue } from '../model/catalogue.js';
import type { Em, Entity } from '../model/types.js';
import type { Visibility } from '../predicate/visibility.js';
import { type Entities, Ledger } from './ledger.js';

const LEDGER = Symbol('ledger');
const PARENT = Symbol('parent');
const READ_UNDER = Symbol('visibility');

type WithLedger = Em & { [LEDGER]?: Ledger; [PARENT]?: Em };
type Notes = { [READ_UNDER]?: Visibility };

/** What one ORM has read, and under which predicates: a ledger for each identity map, and a note on each entity. */
export class Ledgers {
  constructor(
    private readonly catalogue: Catalogue,
    private readonly entities: Entities,
  ) {}

  of(em: Em): Ledger {
    return ((em as WithLedger)[LEDGER] ??= new Ledger(this.catalogue, this.entities));
  }

  /** For a fork that shares its parent's entities. */
  share(parent: Em, fork: Em): void {
    (fork as WithLedger)[LEDGER] = this.of(parent);
    (fork as WithLedger)[PARENT] = parent;
  }

  /** An EntityManager, and those whose entities it shares. */
  withParents(em: Em | undefined): Em[] {
    return em ? [em, ...this.withParents((em as WithLedger)[PARENT])] : [];
  }

  /** The visibility under which this ORM last read or inserted the entity. Unlike a stamp, no write makes it void. */
  readUnder(entity: Entity): Visibility | undefined {
    const visibility = (this.entities.notesOn(entity) as Notes)[READ_UNDER];
    return visibility?.tools.catalogue === this.catalogue ? visibility : undefined;
  }

  noteRead(entity: Entity, visibility: Visibility | undefined): void {
    (this.entities.notesOn(entity) as Notes)[READ_UNDER] = visibility;
  }
}
