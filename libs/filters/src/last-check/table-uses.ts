import type { TableName } from '../model/table-names.js';
import type { Token } from './sql-tokens.js';

/** One `select`, `update` or the like. The tables in it have distinct aliases. */
export interface Block {
  /** The subquery in a `from` that it is part of. */
  readonly source?: Source;
  /** Its words that start with the wanted prefix. */
  readonly words: string[];
}

interface Source {
  readonly block: Block;
  alias?: string;
}

/** One place where a statement reads or writes a table's rows. */
export interface TableUse extends TableName {
  readonly alias: string;
  readonly block: Block;
  readonly verb: 'read' | 'change' | 'insert' | 'truncate';
}

/** What is known inside one pair of brackets. */
interface Frame {
  block: Block;
  readonly source?: Source;
  /** Whether a `from` here brings tables, unlike that of `extract` or `trim`. */
  isQuery: boolean;
  /** A table comes next. */
  expects?: TableUse['verb'];
  /** A comma brings another table. */
  list?: TableUse['verb'];
  /** In a `delete` or `merge`, the first `using` brings tables. Any other lists a join's columns. */
  takesUsing?: boolean;
  /** In the list after `with`: the name that is being defined, or `true` before it. */
  cte?: string | true;
  isRecursive?: boolean;
  /** The CTEs that it has defined. Those after an `insert into` do not count, since they hold for a part of it only. */
  readonly ctes: string[];
  /** The CTE of the enclosing frame that this is the body of. */
  readonly defines?: string;
}

const words = (list: string): ReadonlySet<string> => new Set(list.split(' '));

const ENDS_FROM = words(
  'where group having window order limit offset fetch union intersect except returning do',
);
const NO_TABLE = words('select values with table from join where set into as on using default for');
const NO_ALIAS = new Set([
  ...ENDS_FROM,
  ...NO_TABLE,
  ...words('natural cross inner left right full tablesample when'),
]);
const STARTS_QUERY = words('select values with table insert update delete merge');
const NOT_BEFORE_UPDATE = words('for key do then on or before after of');
const NAMES_TABLE_ITSELF = words('alter drop create comment lock reindex refresh security import');
const BEFORE_QUERY = words('as ) ; atomic do also instead');
const LOCK_STRENGTHS = words('update share no key read');

/**
 * Finds the tables whose rows one statement touches, in one pass. It is no full parser: where a word could be read
 * two ways, it takes the one that finds more tables.
 */
export class TableUses {
  readonly uses: TableUse[] = [];
  /** The words with the prefix, of all blocks. */
  readonly words: string[] = [];
  private readonly outer: Frame[] = [];
  private frame: Frame = { block: { words: [] }, isQuery: false, ctes: [] };
  private readonly ctes = new Map<string, number>();
  private readonly keywords: readonly string[];
  private at = 0;

  constructor(
    private readonly tokens: readonly Token[],
    private readonly prefix: string,
  ) {
    this.keywords = keywordsOf(tokens);
    // Their `select` and `update` are privileges.
    const isAboutRights = ['grant', 'revoke'].includes(this.keyword(0));
    for (; !isAboutRights && this.at < tokens.length; this.at++) {
      this.step(tokens[this.at]);
    }
  }

  private step({ kind, value }: Token): void {
    const { frame } = this;
    const keyword = this.keyword(0);
    if (kind === 'symbol') {
      this.onSymbol(value);
    } else if (kind === 'word' && value.startsWith(this.prefix)) {
      frame.block.words.push(value);
      this.words.push(value);
    } else if (frame.cte === true && kind !== 'text') {
      const isModifier = keyword === 'recursive' && this.isName(1) && this.keyword(1) !== 'as';
      frame.isRecursive ||= isModifier;
      frame.cte = isModifier || value;
    } else if (
      frame.expects &&
      kind !== 'text' &&
      (!NO_TABLE.has(keyword) || this.isUnreservedName(keyword))
    ) {
      this.onTable(frame.expects, keyword);
    } else if (!frame.isQuery || this.keyword(-1) !== 'as') {
      this.onKeyword(keyword);
    }
  }

  /** `set` and `values` may also be the names of tables. */
  private isUnreservedName(keyword: string): boolean {
    return (
      keyword === 'set' || (keyword === 'values' && (this.keyword(-1) !== '(' || this.keyword(1) !== '('))
    );
  }

  private onSymbol(symbol: string): void {
    const { frame } = this;
    if (symbol === '(' || symbol === '[') {
      const { block, expects, cte } = frame;
      const defines =
        typeof cte === 'string' && ['as', 'materialized'].includes(this.keyword(-1)) ? cte : undefined;
      // Brackets in a `from` hold a join or a subquery, which the first word in them tells.
      const source = expects ? { block } : undefined;
      frame.expects = undefined;
      if (defines && frame.isRecursive) {
        this.define(defines);
      }
      this.outer.push(frame);
      this.frame = { block, source, defines, expects, isQuery: false, ctes: [] };
    } else if ((symbol === ')' || symbol === ']') && this.outer.length > 0) {
      this.forgetCtes();
      this.frame = this.outer.pop() as Frame;
      if (frame.defines && !this.frame.isRecursive) {
        this.define(frame.defines);
      }
      if (frame.source) {
        frame.source.alias = this.aliasAt(1);
      }
    } else if (symbol === ',') {
      frame.expects = frame.list;
      frame.cte &&= true;
    } else if (symbol === ';') {
      this.forgetCtes();
      this.frame = { block: { words: [] }, isQuery: false, ctes: [] };
    } else {
      frame.expects = undefined;
    }
  }

  private onKeyword(keyword: string): void {
    const { frame } = this;
    const [before, next] = [this.keyword(-1), this.keyword(1)];
    if (keyword === 'table' && before === 'truncate' && this.at === 1) {
      return;
    }
    frame.expects = undefined;
    if (keyword === 'select' || (keyword === 'values' && next === '(' && !frame.isQuery)) {
      this.startQuery(undefined);
    } else if (keyword === 'table' && this.isShortForSelect(before)) {
      this.startQuery('read');
    } else if (keyword === 'with' && !frame.isQuery && !frame.cte && this.isCteAhead()) {
      frame.cte = true;
    } else if (keyword === 'update' && !frame.isQuery && !NOT_BEFORE_UPDATE.has(before) && this.isName(1)) {
      this.startQuery('change');
    } else if (
      (keyword === 'from' && before === 'delete' && !frame.isQuery) ||
      (keyword === 'into' && before === 'merge')
    ) {
      this.startQuery('change');
      frame.takesUsing = true;
    } else if (keyword === 'into' && before === 'insert') {
      this.startQuery('insert');
    } else if (keyword === 'from' && frame.isQuery && !this.isComparison(before)) {
      frame.expects = frame.list = 'read';
    } else if (keyword === 'join') {
      frame.expects = 'read';
    } else if (keyword === 'using' && frame.takesUsing) {
      frame.takesUsing = false;
      frame.expects = frame.list = 'read';
    } else if (this.at === 0 && (keyword === 'truncate' || keyword === 'copy')) {
      frame.expects = keyword === 'copy' ? 'change' : 'truncate';
      frame.list = keyword === 'copy' ? undefined : 'truncate';
    } else if (this.endsFrom(keyword, before, next)) {
      frame.list = undefined;
    }
  }

  /** `table task` reads all rows, and `alter table task` none. */
  private isShortForSelect(before: string): boolean {
    const isNested = this.outer.length > 0 || this.frame.isQuery || BEFORE_QUERY.has(before);
    return isNested || !NAMES_TABLE_ITSELF.has(this.tokens[0].value);
  }

  private isComparison(before: string): boolean {
    return before === 'distinct' && ['is', 'not'].includes(this.keyword(-2));
  }

  /** Unlike `with hold`, `with time zone` or `with (option)`. */
  private isCteAhead(): boolean {
    return this.isName(1) && (this.keyword(1) === 'recursive' || ['as', '('].includes(this.keyword(2)));
  }

  private endsFrom(keyword: string, before: string, next: string): boolean {
    return (
      (ENDS_FROM.has(keyword) && before !== 'within') ||
      (keyword === 'for' && LOCK_STRENGTHS.has(next)) ||
      // The assignments of a `merge`.
      (keyword === 'update' && before === 'then' && next === 'set')
    );
  }

  private startQuery(expects: Frame['expects']): void {
    const { frame } = this;
    frame.block = { words: [], source: frame.source ?? frame.block.source };
    Object.assign(frame, { isQuery: true, expects, list: undefined, cte: undefined });
  }

  private onTable(verb: TableUse['verb'], keyword: string): void {
    const { frame, tokens } = this;
    const isModifier = ['only', 'lateral'].includes(keyword) || (keyword === 'binary' && this.at === 1);
    if (isModifier) {
      return;
    }
    // The body of `copy (...)` may be a write.
    if (this.at === 2 && tokens[0].value === 'copy' && this.keyword(-1) === '(') {
      return this.onKeyword(keyword);
    }
    const path = [tokens[this.at].value];
    for (; this.keyword(1) === '.' && this.isName(2); this.at += 2) {
      path.push(tokens[this.at + 2].value);
    }
    frame.expects = undefined;
    const [name, schema] = path.reverse();
    const isFunction =
      verb === 'read' && this.keyword(1) === '(' && tokens[this.at - path.length * 2 + 1]?.value !== 'table';
    const isCte = verb === 'read' && !schema && !!this.ctes.get(name);
    if (!isFunction && !isCte) {
      const alias = this.aliasAt(this.keyword(1) === '*' ? 2 : 1) ?? name;
      this.uses.push({ name, schema, alias, verb, block: frame.block });
    }
  }

  private aliasAt(offset: number): string | undefined {
    const position = this.keyword(offset) === 'as' ? offset + 1 : offset;
    return this.isName(position) && !NO_ALIAS.has(this.keyword(position))
      ? this.tokens[this.at + position].value
      : undefined;
  }

  private isName(offset: number): boolean {
    const kind = this.tokens[this.at + offset]?.kind;
    return kind === 'word' || kind === 'name';
  }

  private keyword(offset: number): string {
    return this.keywords[this.at + offset] ?? '';
  }

  private define(name: string): void {
    this.frame.ctes.push(name);
    this.ctes.set(name, (this.ctes.get(name) ?? 0) + 1);
  }

  private forgetCtes(): void {
    for (const name of this.frame.ctes) {
      this.ctes.set(name, (this.ctes.get(name) ?? 1) - 1);
    }
  }
}

/** Each token's keyword or symbol, or a quote for any other. After a dot, and mostly after `as`, any word is a name. */
function keywordsOf(tokens: readonly Token[]): string[] {
  let before = '';
  return tokens.map(({ kind, value }) => {
    const isLabel =
      before === '.' || (before === 'as' && !STARTS_QUERY.has(value) && value !== 'materialized');
    return (before = kind === 'symbol' || (kind === 'word' && !isLabel) ? value : '"');
  });
}
