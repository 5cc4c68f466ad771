import type { Part } from './steps.js';

/** The root and each entity or embeddable on the populate paths, by the prefix that its fields take. */
function levelsOf(root: any, paths: readonly string[]): Map<string, any> {
  const levels = new Map([['', root]]);
  for (const path of paths) {
    let prefix = '';
    for (const name of path.split('.')) {
      const target = levels.get(prefix).properties[name]?.targetMeta;
      if (target) levels.set((prefix += `${name}.`), target);
    }
  }
  return levels;
}

/** The `fields` or `exclude` option for a read. Every entity keeps its label, by which a leak is found. */
export function partOptions(em: any, entity: unknown, part?: Part, paths: readonly string[] = []): object {
  if (!part) return {};
  const list = [...levelsOf(em.getMetadata(entity), paths)].flatMap(([prefix, meta]) => {
    const isWhole = meta.embeddable || part.whole === (prefix ? 'related' : 'root');
    const isPopulated = (name: string) => paths.some((path) => `${path}.`.startsWith(`${prefix}${name}.`));
    const names = (part.names ?? []).filter(
      (name) => meta.properties[name] && !meta.properties[name].primary && !isPopulated(name),
    );
    const chosen = isWhole ? [] : names;
    const kept = meta.embeddable ? 'note' : isWhole ? '*' : 'label';
    return (part.as === 'fields' ? [kept, ...chosen] : chosen).map((name) => prefix + name);
  });
  return list.length > 0 ? { [part.as]: list } : {};
}
