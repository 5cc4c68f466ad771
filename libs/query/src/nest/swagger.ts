import { HttpStatus, RequestMethod, type Type } from '@nestjs/common';
import { modelOf } from '../request/define-query.js';
import type { Model } from '../request/model.js';
import type { Names } from '../request/names.js';
import { operatorsOf } from '../request/operators.js';
import type { BuiltInParameter, QueryDefinition } from '../request/options.js';
import { builtInParameters } from '../request/parameter-names.js';
import { pageSchema } from './page-schema.js';

// Where @ApiQuery(), @ApiBody() and @ApiResponse() keep their options. Writing there needs no import of the optional package.
const API_PARAMETERS = 'swagger/apiParameters';
const API_RESPONSE = 'swagger/apiResponse';

const MINIMUMS: Partial<Record<BuiltInParameter, number>> = { page: 1, pageSize: 1, offset: 0, end: 1 };

const list = ({ listed }: Names<unknown>): string =>
  [...listed.keys()].map((name) => `\`${name}\``).join(', ');

const DESCRIPTIONS: Record<BuiltInParameter, (model: Model) => string> = {
  filters: ({ scope }) =>
    [
      'Conditions, all of which must hold: `a>10,b==x|y`. The operators are `==` `!=` `>` `<` `>=` `<=`, ' +
        '`@=` (contains), `_=` (starts with), `_-=` (ends with), and any by its name, as in `a:between:1|5`. ' +
        'A leading `!` negates, and a trailing `*` ignores case. Brackets allow `and` and `or`: `(a>10 or b==x)`.\n',
      '| Field | Type | Operators |\n| --- | --- | --- |',
      ...[...scope.filterable.listed.values()].map((field) => {
        const type = field.type.kind === 'enum' ? field.type.items.join(', ') : field.type.kind;
        return `| \`${field.name}\` | ${type} | ${operatorsOf(field).join(', ')} |`;
      }),
    ].join('\n'),
  where: ({ scope }) =>
    'A JSON tree over the fields of `filters`: `{"field","op","value"}`, `{"and":[]}`, `{"or":[]}`, `{"not":{}}`.' +
    (scope.collections.listed.size > 0
      ? ` Also \`{"any","where"}\`, \`all\` and \`none\` over ${list(scope.collections)}.`
      : ''),
  sorts: ({ scope, summary }) =>
    `With commas between, and \`-\` for descending: ${summary ? "the summary's columns" : list(scope.sortable)}.`,
  order: () => '`asc` or `desc` for each field to sort by, with commas between.',
  page: ({ parameters }) =>
    'Counted from 1.' +
    (parameters.find('offset')?.key === 'offset'
      ? ' In its place, `offset` gives the number of rows to skip.'
      : ''),
  offset: () => 'The number of rows to skip, in place of a page number.',
  end: () => 'The offset of the first row after the page, in place of a page size.',
  cursor: () => 'The `nextCursor` or `previousCursor` of another page.',
  pageSize: ({ defaultPageSize, maxPageSize }) => `${defaultPageSize} by default, at most ${maxPageSize}.`,
  select: ({ select }) => `With commas between: ${list(select)}.`,
  include: ({ include }) => `With commas between: ${list(include)}.`,
  groupBy: ({ summary }) => `With commas between: ${summary && list(summary.groupBy)}.`,
  aggregates: ({ summary }) =>
    '`count`, or count, countDistinct, sum, avg, min or max of a field, as in `sum(a)`, whose column is ' +
    `\`sumA\`. Fields: ${(summary && list(summary.aggregates)) || 'none'}.`,
  having: () => "Conditions on the summary's columns, written as in `filters` or `where`.",
};

function describeBound({ bound }: Model, name: string): string | undefined {
  const binding = bound.find((each) => each.name === name);
  if (binding && 'search' in binding) {
    const fields = new Set(binding.search.map((field) => `\`${field.name}\``));
    return `Words, each of which must match one of ${[...fields].join(', ')}. Quotes keep a phrase together.`;
  }
  return binding && `\`${binding.field.name}\` ${binding.operator} this value.`;
}

export function describeToSwagger(handler: object, definition: QueryDefinition<object>, item?: Type): void {
  const { options } = definition;
  const schemaOf = (key?: BuiltInParameter): object => {
    const minimum = key && MINIMUMS[key];
    return minimum === undefined ? { type: 'string' } : { type: 'integer', minimum };
  };
  const names: [name: string, key?: BuiltInParameter][] = [
    ...builtInParameters(options),
    ...Object.keys(options.parameters ?? {}).map((name): [string] => [name]),
  ];
  // Generated clients take parameters by position, so `offset` is one only for a definition that names it.
  const shown = names.filter(([name, key]) => key !== 'offset' || Object.hasOwn(options.aliases ?? {}, name));
  const parameters: object[] = shown.map(([name, key]) => ({
    name,
    in: 'query',
    required: false,
    schema: schemaOf(key),
    // Read when the document is made, by which time the ORM has its metadata.
    get description(): string | undefined {
      const model = modelOf(definition);
      return key ? DESCRIPTIONS[key](model) : describeBound(model, name);
    },
  }));
  const isPost = Reflect.getMetadata('method', handler) === RequestMethod.POST;
  if (item) {
    const usual = isPost ? HttpStatus.CREATED : HttpStatus.OK;
    const status = (Reflect.getMetadata('__httpCode__', handler) as number | undefined) ?? usual;
    const responses = (Reflect.getMetadata(API_RESPONSE, handler) ?? {}) as Record<number, object>;
    const type = pageSchema(item, options.paging === 'cursor' ? 'CursorPage' : 'Page');
    const response = { description: '', ...responses[status], type, isArray: false };
    Reflect.defineMetadata(API_RESPONSE, { ...responses, [status]: response }, handler);
  }
  if (isPost) {
    const properties = Object.fromEntries(
      names.map(([name, key]) => [name, key === 'where' ? { type: 'object' } : schemaOf(key)]),
    );
    parameters.push({
      in: 'body',
      type: String,
      required: false,
      description: 'The same parameters as an object, or the tree of `where` alone.',
      schema: { type: 'object', properties, example: { where: { and: [] } } },
    });
  }
  const declared = (Reflect.getMetadata(API_PARAMETERS, handler) ?? []) as object[];
  Reflect.defineMetadata(API_PARAMETERS, [...declared, ...parameters], handler);
}
