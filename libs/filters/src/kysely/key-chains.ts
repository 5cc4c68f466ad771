// The fault of PostgreSQL's that mikro-orm/query-builder/key-chains.ts describes, in a Kysely query.
import { descendants, fragment, is, type Join, type Node, type Nodes } from './nodes.js';
import { tableNameOf } from './tables.js';

type Reference = Nodes['ReferenceNode'];

/** Where the join's condition compares a key from an earlier left join, gives it with a test that this key is there. */
export function requiringEarlierKeys(join: Join, earlier: readonly Join[]): Node | undefined {
  const passed = earlier.flatMap((one) => keysOf(one).filter((key) => isOf(one, key))).map(nameOf);
  return keysOf(join)
    .filter((key) => passed.includes(nameOf(key)))
    .reduce((on, key) => on && fragment(['(', ') and ', ' is distinct from null'], on, key), join.on?.on);
}

function keysOf({ joinType, on }: Join): Reference[] {
  // An `or` in a fragment would make the comparisons beside it optional.
  const isPlain = on && !descendants(on).some((node) => is(node, 'RawNode'));
  return joinType === 'LeftJoin' && isPlain ? equated(on.on) : [];
}

function isOf({ table }: Join, key: Reference): boolean {
  const alias =
    is(table, 'AliasNode') && is(table.alias, 'IdentifierNode') ? table.alias : tableNameOf(table);
  return alias?.name === tableNameOf(key.table)?.name;
}

/** The columns that have to equal another for the condition to hold. */
function equated(condition: Node | undefined): Reference[] {
  if (is(condition, 'AndNode')) {
    return [...equated(condition.left), ...equated(condition.right)];
  }
  if (!is(condition, 'BinaryOperationNode') || condition.operator.operator !== '=') {
    return is(condition, 'ParensNode') ? equated(condition.node) : [];
  }
  const { leftOperand: left, rightOperand: right } = condition;
  return is(left, 'ReferenceNode') && is(right, 'ReferenceNode') ? [left, right] : [];
}

function nameOf({ table, column }: Reference): string {
  return JSON.stringify([tableNameOf(table)?.name, column]);
}
