/** Handlers listen for the name of its class. It holds plain values, since they get another EntityManager. */
export type DomainEvent = object;

const recorded = new WeakMap<object, { event: DomainEvent; serial: number }[]>();
let nextSerial = 0;

/** Notes an event, to be published once the entity's next flush is committed. */
export function recordEvent(entity: object, event: DomainEvent): void {
  recorded.set(entity, [...(recorded.get(entity) ?? []), { event, serial: nextSerial++ }]);
}

/** A point in time for `takeEvents`. */
export function eventMark(): number {
  return nextSerial;
}

/** Removes and gives the events that were recorded since the mark, oldest first. */
export function takeEvents(entities: Iterable<object>, since = 0): DomainEvent[] {
  const taken = [...entities].flatMap((entity) => {
    const all = recorded.get(entity);
    if (!all) return [];
    recorded.set(
      entity,
      all.filter(({ serial }) => serial < since),
    );
    return all.filter(({ serial }) => serial >= since);
  });
  return taken.sort((a, b) => a.serial - b.serial).map(({ event }) => event);
}
