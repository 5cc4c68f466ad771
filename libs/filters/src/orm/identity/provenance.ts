import { helper } from '@mikro-orm/core';
import type { Entity } from '../internals.js';
import type { View, ViewTools } from '../predicate/view.js';

const READ_IN = Symbol('view');

interface Noted {
  [READ_IN]?: View;
}

/** The view in which one ORM last read, or inserted, an entity. */
export class Provenance {
  constructor(private readonly engine: ViewTools) {}

  get(entity: Entity): View | undefined {
    const view = (helper(entity) as Noted)[READ_IN];
    return view?.tools === this.engine ? view : undefined;
  }

  set(entity: Entity, view: View): void {
    (helper(entity) as Noted)[READ_IN] = view;
  }
}
