import { RequestMethod } from '@nestjs/common';
import { modelOf } from '../request/define-query.js';
import { builtInParameters, type Model } from '../request/model.js';
import type { Names } from '../request/names.js';
import { operatorsOf } from '../request/operators.js';
import type { QueryDefinition } from '../request/options.js';

// Where @ApiQuery() and @ApiBody() keep their options. Writing there needs no import of the optional package.
const API_PARAMETERS = 'swagger/apiParameters';

const list = ({ listed }: Names<unknown>): string =>
  [...listed.keys()].map((name) => `\`${name}\``).join(', ');

const DESCRIPTIONS: Record<string, (model: Model) => string> = {
  filters: ({ scope }) =>
    [
      'Conditions, all of which must hold: `a>10,b==x|y`. The operators are `==` `!=` `>` `<` `>=` `<=`, ' +
        '`@=` (contains), `_=` (starts with), `_-=` (ends with), and any by its name, as in `a:between:1|5`. ' +
        'A leading `!` negates, and a trailing `*` ignores case.\n',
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
  page: () => 'Counted from 1.',
  cursor: () => 'The `nextCursor` of the page before.',
  pageSize: ({ defaultPageSize, maxPageSize }) => `${defaultPageSize} by default, at most ${maxPageSize}.`,
  select: ({ select }) => `With commas between: ${list(select)}.`,
  include: ({ include }) => `With commas between: ${list(include)}.`,
  groupBy: ({ summary }) => `With commas between: ${summary && list(summary.groupBy)}.`,
  aggregates: ({ summary }) =>
    '`count`, or count, countDistinct, sum, avg, min or max of a field, as in `sum(a)`, whose column is ' +
    `\`sumA\`. Fields: ${(summary && list(summary.aggregates)) || 'none'}.`,
  having: () => "Conditions on the summary's columns, written as in `filters` or `where`.",
};

export function describeToSwagger(handler: object, definition: QueryDefinition<object>): void {
  const { options } = definition;
  const schemaOf = (name: string): object =>
    name === 'page' || name === 'pageSize' ? { type: 'integer', minimum: 1 } : { type: 'string' };
  const names = [...builtInParameters(options), ...Object.keys(options.parameters ?? {})];
  const parameters: object[] = names.map((name) => ({
    name,
    in: 'query',
    required: false,
    schema: schemaOf(name),
    // Read when the document is made, by which time the ORM has its metadata.
    get description(): string {
      const model = modelOf(definition);
      const bound = model.bound.find((binding) => binding.name === name);
      return bound ? `\`${bound.field.name}\` ${bound.operator} this value.` : DESCRIPTIONS[name](model);
    },
  }));
  if (Reflect.getMetadata('method', handler) === RequestMethod.POST) {
    const properties = {
      ...Object.fromEntries(names.map((name) => [name, schemaOf(name)])),
      where: { type: 'object' },
    };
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
