const NAMES = [
  'task',
  'TASK',
  '"task"',
  '"Ta""sk"',
  'project',
  'U&"t\\0061sk"',
  'set',
  'update',
  'values',
  'rows',
  'delete',
  '"from"',
  'é',
  'recursive',
];
const LABELS = [
  'a',
  'b',
  'task',
  'update',
  'set',
  'delete',
  'insert',
  'key',
  'within',
  '"select"',
  'materialized',
];
const KEYWORDS = [
  'from',
  'where',
  'select',
  'table',
  'distinct',
  'as',
  'not',
  'with',
  'do',
  'into',
  'using',
  'join',
  'order',
];
const GAPS = [' ', ' ', ' ', ' ', '\n', '\t', '/**/', ' /* \' /* from x */ " */ ', " -- ' from y\n", ' --\r'];
const LITERALS = [
  "'from task'",
  "'it''s'",
  "'\\'",
  "E'\\''",
  "e'\\\\'",
  "E'a'\n'\\' from '",
  "$$ ' $$",
  '$q$ $$ " $q$',
  "';'",
  "'--'",
  "'/*'",
  '1',
  '1.',
  '1e3',
  '$1',
  "x'1f'",
];

/** Valid SQL, for the most part, that is hard on a scanner: keywords as names, odd quoting, and nesting. */
export function generateSql(seed: number): string {
  const random = (limit: number) => {
    seed = (Math.imul(seed ^ (seed >>> 15), 0x2c1b3c6d) + 0x9e3779b9) | 0;
    return (seed >>> 8) % limit;
  };
  const pick = <Item>(items: readonly Item[]): Item => items[random(items.length)];
  const one = (...choices: (() => string)[]) => pick(choices)();
  const maybe = (make: () => string) => (random(3) === 0 ? make() : '');
  const some = (make: () => string) => Array.from({ length: 1 + random(2) }, make).join(', ');
  // A tilde stands for a gap, which is filled in at the end.
  const name = () => maybe(() => pick(['public.', 'public~.~', 'db."public".'])) + pick(NAMES);
  const table = () => maybe(() => 'only~') + name();
  const alias = () => maybe(() => `~${maybe(() => 'as~')}${pick(LABELS)}`);

  function value(depth: number): string {
    const inner = () => value(depth - 1);
    const simple = () =>
      one(
        () => pick(LITERALS),
        () => pick(LABELS),
        () => `a.${pick(KEYWORDS)}`,
      );
    return depth <= 0
      ? simple()
      : one(
          simple,
          simple,
          () => `(${query(depth - 1)})`,
          () => `exists~(${query(depth - 1)})`,
          () => `(${inner()})~in~(${query(depth - 1)})`,
          () => `${simple()}~is~${maybe(() => 'not~')}distinct~from~(${inner()})`,
          () => `extract(year~from~${inner()})`,
          () => `trim(both~from~${inner()},~${inner()})`,
          () => `array[${some(inner)}]`,
          () => `array(${query(depth - 1)})`,
          () => `case~when~${inner()}~then~${inner()}~end`,
          () => `collation~for~(${inner()})`,
          () => `${simple()}::timestamp~with~time~zone`,
          () => `f(${inner()})~within~group~(order~by~1)~filter~(where~${inner()})`,
        );
  }

  function source(depth: number): string {
    const join = () =>
      `${source(depth - 1)}~${pick(['', 'left~', 'full~outer~'])}join~${source(depth - 1)}~${one(
        () => `on~${value(depth - 1)}`,
        () => 'using~(a,~task)',
      )}`;
    const plain = () => table() + alias();
    return depth <= 0
      ? plain()
      : one(
          plain,
          plain,
          join,
          () => `(${join()})${alias()}`,
          () => `${source(depth - 1)}~${pick(['cross', 'natural'])}~join~${plain()}`,
          () => `only~(${name()})${alias()}`,
          () => `${name()}~*${alias()}`,
          () => `${plain()}~tablesample~system~(${value(depth - 1)})`,
          () => `${maybe(() => 'lateral~')}(${query(depth - 1)})~as~a`,
          () => `unnest(${value(depth - 1)})~with~ordinality~as~a(b,~task)`,
          () => `rows~from~(f(${value(depth - 1)}),~g())`,
        );
  }

  const ctes = (depth: number) =>
    depth <= 0
      ? ''
      : maybe(
          () =>
            `with~${maybe(() => 'recursive~')}${some(
              () =>
                `${pick(NAMES)}${maybe(() => '~(a,~b)')}~as~${pick(['', 'materialized~', 'not~materialized~'])}(${one(
                  () => query(depth - 1),
                  () => write(depth - 1),
                )})`,
            )}~`,
        );
  const labelled = (depth: number) =>
    value(depth) + maybe(() => `~${pick(['as~', 'as~', ''])}${pick([...LABELS, ...KEYWORDS])}`);
  const where = (depth: number) => maybe(() => `~where~${value(depth)}`);

  function select(depth: number): string {
    const tail = pick(['', '', '~group~by~a,~task', '~window~w~as~(),~task~as~()']);
    return one(
      () => `select~${some(() => labelled(depth))}~from~${some(() => source(depth))}${where(depth)}${tail}`,
      () => `select~from~${some(() => source(depth))}`,
      () => `table~${table()}`,
      () => `values~(${value(depth)}),~(${value(depth)})`,
    );
  }

  function query(depth: number): string {
    const second = maybe(
      () =>
        `~${pick(['union', 'union~all', 'except~distinct'])}~${one(
          () => select(depth - 1),
          () => `(${query(depth - 1)})`,
        )}`,
    );
    return `${ctes(depth)}${select(depth)}${second}${pick(['', '', '~order~by~a,~task', '~for~update~of~task', '~limit~1'])}`;
  }

  function write(depth: number): string {
    const sets = () => some(() => `${pick(LABELS)}~=~${value(depth)}`);
    const body = one(
      () =>
        `update~${table()}${alias()}~set~${sets()}${maybe(() => `~from~${some(() => source(depth))}`)}${where(depth)}`,
      () =>
        `delete~from~${table()}${alias()}${maybe(() => `~using~${some(() => source(depth))}`)}${where(depth)}`,
      () =>
        `insert~into~${name()}${maybe(() => '~(a,~task)')}~${query(depth)}${maybe(() => `~on~conflict~(a)${where(depth)}~do~update~set~${sets()}`)}`,
      () =>
        `merge~into~${table()}~using~${source(depth)}~on~${value(depth)}~when~matched~then~${one(
          () => `update~set~${sets()}`,
          () => 'delete',
        )}`,
    );
    return ctes(depth) + body + maybe(() => `~returning~${some(() => labelled(depth))}`);
  }

  const either = () =>
    one(
      () => query(2),
      () => write(2),
    );
  const statement = () =>
    one(
      either,
      either,
      either,
      () =>
        `${pick(['explain', 'explain~analyze', 'explain~(costs~off)', 'prepare~p~as', 'prepare~p~(int)~as'])}~${either()}`,
      () =>
        `${pick(['create~table~t~as', 'create~view~v~with~(a)~as', 'declare~c~cursor~with~hold~for'])}~${query(2)}`,
      () =>
        `copy~${one(
          name,
          () => `${name()}~(a)`,
          () => `(${either()})`,
        )}~to~stdout`,
      () => `truncate~${maybe(() => 'table~')}${some(table)}`,
      () => `create~policy~p~on~t~using~(${value(2)})`,
      () => `create~function~f()~returns~int~begin~atomic~${either()};~${either()};~end`,
      () => `create~rule~r~as~on~update~to~t~do~(${either()};~${either()})`,
    );
  return `${statement()}${maybe(() => `;~${statement()}`)}`.replaceAll('~', () => pick(GAPS));
}
