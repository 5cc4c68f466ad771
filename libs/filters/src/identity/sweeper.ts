import type { Entity } from '../model/types.js';
import type { Operation } from '../predicate/operation.js';
import type { EntityGraph, Reader } from './entity-graph.js';
import type { Ledgers } from './ledgers.js';

/**
 * Results lead, through the identity map, to entities that were loaded in other scopes. A sweep follows the links
 * from a read's results, and cuts those that lead to a row which this read may not see.
 */
export class Sweeper {
  constructor(
    private readonly ledgers: Ledgers,
    private readonly graph: EntityGraph,
  ) {}

  /** True also for an entity that nobody has asked the database about, so call `verify` first. */
  isHidden({ em, visibility }: Reader, entity: Entity): boolean {
    return this.graph.hasRow(entity) && !this.ledgers.of(em).hasSeen(visibility, entity);
  }

  /** Asks the database which of these entities the reader sees, and notes the answer in the ledger. */
  async verify(reader: Reader, entities: readonly Entity[]): Promise<void> {
    const ledger = this.ledgers.of(reader.em);
    const doubtful = [...new Set(entities)].filter((entity) => this.isHidden(reader, entity));
    if (doubtful.length > 0) {
      await this.graph.findVisible(reader, doubtful, (entity) => ledger.see(reader.visibility, entity));
    }
  }

  /** Sweeps from all that the operation has read so far. */
  sweepResults(operation: Operation): Promise<void> | undefined {
    const { em, reading } = operation;
    return em && reading && this.sweep({ ...operation, em }, reading.touched.splice(0));
  }

  /** Gives no promise while the EntityManager has read under one set of predicates only. */
  sweep(reader: Reader, results: Entity[]): Promise<void> | undefined {
    const ledger = this.ledgers.of(reader.em);
    ledger.compare(reader.visibility);
    return ledger.epoch === 0 ? undefined : this.walk(reader, results);
  }

  /**
   * A stream's cursor holds its connection, so a sweep between two rows must send no query. This asks beforehand about
   * all that the rows can lead to, and gives the function that sweeps from the rows that have come since its last call.
   */
  async forStream(reader: Reader, touched: Entity[]): Promise<() => Promise<void>> {
    const { graph } = this;
    const { em, visibility } = reader;
    const ledger = this.ledgers.of(em);
    ledger.compare(visibility);
    const known = graph.entitiesIn(em);
    const loaded = new Set(known.filter((entity) => graph.isLoaded(entity)));
    const exposedFrom = (owner: Entity): Entity[] =>
      graph.linksOf(owner).flatMap((link) => graph.exposedBy(reader, link));
    const exposed = ledger.epoch === 0 ? [] : [...loaded, ...known.flatMap(exposedFrom)];
    await this.verify(reader, exposed);
    const hidden = new Set(exposed.filter((entity) => this.isHidden(reader, entity)));
    const references = new Set(known.filter((entity) => !loaded.has(entity)));
    // A write during the stream can make stamps void, and no query can be sent, so this goes by what was visible
    // at the start. An entity that another scope loads later counts as hidden.
    const wasVisible = (entity: Entity): boolean =>
      !hidden.has(entity) && (graph.isLoaded(entity) ? loaded.has(entity) : references.has(entity));
    return async () => {
      const results = touched.splice(0);
      for (const entity of results.filter((result) => ledger.hasSeen(visibility, result))) {
        loaded.add(entity);
        hidden.delete(entity);
      }
      ledger.compare(visibility);
      if (ledger.epoch > 0) {
        await this.walk(reader, results, wasVisible);
      }
    };
  }

  /** With `wasVisible` it asks that function, and not the database. */
  private async walk(
    reader: Reader,
    results: Entity[],
    wasVisible?: (entity: Entity) => boolean,
  ): Promise<void> {
    const { graph } = this;
    const ledger = this.ledgers.of(reader.em);
    const { epoch } = ledger;
    const hides = (entity: Entity): boolean => this.isHidden(reader, entity) && !wasVisible?.(entity);
    const visited = new Set<Entity>();
    let frontier = [...new Set(results)];
    while (frontier.length > 0) {
      frontier.forEach((entity) => visited.add(entity));
      const links = frontier.flatMap((owner) => graph.linksOf(owner));
      const exposed = links.map((link) => graph.exposedBy(reader, link));
      if (!wasVisible) {
        await this.verify(reader, exposed.flat());
      }
      links.forEach((link, index) => {
        const hidden = exposed[index].filter(hides);
        if (hidden.length > 0) {
          graph.cut(reader, link, hidden);
        }
      });
      frontier = [...new Set(links.flatMap(({ targets }) => targets))].filter(
        (target) =>
          graph.isLoaded(target) &&
          !hides(target) &&
          !visited.has(target) &&
          ledger.swept.get(target) !== epoch,
      );
    }
    visited.forEach((entity) => ledger.swept.set(entity, epoch));
  }
}
