import { type EntityName, Utils } from '@mikro-orm/core';
import { classChain, declaredOn } from '../definition/declarations.js';
import type { FilterDefinition } from '../definition/define-filter.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import { type Binding, isListed, mistake } from './bindings.js';
import type { EntityInfos } from './entity-info.js';
import { switchesOf } from './relation-switches.js';
import { targetsOf } from './relations.js';
import type { Meta } from './types.js';

/** The mistakes that only show across entities. */
export function checkModel(model: EntityInfos): void {
  // Some commands of MikroORM's CLI start the ORM without its entities.
  if (model.entities.length > 0) {
    model.registry.all().forEach((filter) => checkListedEntities(model, filter));
  }
  for (const { meta, bindings } of model.entities) {
    bindings.forEach((binding) => checkThrough(model, binding, []));
    checkRelationOptions(model, meta);
  }
}

export function refuseDecoratedEmbeddable({ class: embeddable, className }: Meta): void {
  const declaration = classChain(embeddable)
    .flatMap(declaredOn)
    .find(({ optOut }) => !optOut);
  if (declaration) {
    throw new GlobalFilterError(
      'INVALID_CONFIGURATION',
      `Filter '${declaration.name}' on ${className}: an embeddable has no rows of its own. ` +
        "Decorate the entity that holds it, with { property: 'embeddable.property' }.",
      { entity: className, filter: declaration.name },
    );
  }
}

function checkListedEntities(
  model: EntityInfos,
  { name, entities, sharedRows = [] }: FilterDefinition,
): void {
  for (const entity of [...(typeof entities === 'function' ? [] : (entities ?? [])), ...sharedRows]) {
    if (!model.entities.some(({ lineage }) => isListed(entity, lineage))) {
      throw new GlobalFilterError(
        'INVALID_CONFIGURATION',
        `Filter '${name}' lists ${Utils.className(entity as EntityName)} in \`${sharedRows.includes(entity) ? 'sharedRows' : 'entities'}\`, ` +
          'but this ORM has no such entity. List the class or schema that the ORM discovers.',
        { filter: name },
      );
    }
  }
}

function checkThrough(model: EntityInfos, binding: Binding, trail: readonly Binding[]): void {
  const { filter, meta, through } = binding;
  if (trail.includes(binding)) {
    const path = [...trail, binding].map((step) => step.meta.className).join(' -> ');
    const fault = `\`through\` goes round in a circle (${path}). Give one of them the property itself.`;
    throw mistake('THROUGH_CYCLE', meta, filter, fault);
  }
  for (const target of through ? targetsOf(through) : []) {
    const next = model.get(target).bindings.get(filter);
    if (!next) {
      const fault = `it goes through ${target.className}, which does not have this filter. Add it there.`;
      throw mistake('INVALID_CONFIGURATION', meta, filter, fault);
    }
    checkThrough(model, next, [...trail, binding]);
  }
}

function checkRelationOptions({ registry }: EntityInfos, meta: Meta): void {
  for (const relation of meta.relations) {
    const { bypasses, params } = switchesOf(relation, registry);
    const filter = registry
      .all()
      .find((one) => one.protected && (bypasses.includes(one.name) || params.has(one.name)));
    if (filter) {
      const fault = `it is protected, so the relation '${relation.name}' cannot turn it off or set its parameters.`;
      throw mistake('INVALID_CONFIGURATION', meta, filter, fault);
    }
  }
}
