// No OpenAPI validator is among the dependencies, so this checks the rules of 3.0 that generated schemas can break.
import request from 'supertest';
import { useDemo } from './support.js';

const demo = useDemo();
const TYPES = ['string', 'number', 'integer', 'boolean', 'array', 'object'];
const KEYWORDS =
  `title multipleOf maximum exclusiveMaximum minimum exclusiveMinimum maxLength minLength pattern maxItems
  minItems uniqueItems maxProperties minProperties required enum type not allOf oneOf anyOf items properties
  additionalProperties description format default nullable discriminator readOnly writeOnly example externalDocs
  deprecated xml`.split(/\s+/);

let document: any;
beforeAll(async () => {
  document = (await request(demo.url).get('/docs-json').expect(200)).body;
});

function faultsOf(schema: any, at: string): string[] {
  if (schema.$ref) {
    const resolves = schema.$ref.replace('#/components/schemas/', '') in document.components.schemas;
    return resolves && Object.keys(schema).length === 1 ? [] : [`${at}: $ref`];
  }
  const {
    type,
    items,
    required,
    properties = {},
    allOf = [],
    oneOf = [],
    anyOf = [],
    additionalProperties,
  } = schema;
  const rules = {
    keyword: Object.keys(schema).every((key) => KEYWORDS.includes(key)),
    type: type === undefined ? !schema.nullable : TYPES.includes(type),
    items: (type === 'array') === (items !== undefined),
    required:
      required === undefined || (required.length > 0 && required.every((name: string) => name in properties)),
    default: !schema.enum || schema.default === undefined || schema.enum.includes(schema.default),
  };
  const inner = { ...properties, ...[items, additionalProperties, ...allOf, ...oneOf, ...anyOf] };
  return [
    ...Object.entries(rules).flatMap(([rule, holds]) => (holds ? [] : [`${at}: ${rule}`])),
    ...Object.entries(inner).flatMap(([name, each]) =>
      typeof each === 'object' ? faultsOf(each, `${at}.${name}`) : [],
    ),
  ];
}

it('has well-formed schemas and operations, whose references resolve', () => {
  const schemas: [string, any][] = Object.entries(document.components.schemas);
  for (const [path, methods] of Object.entries<object>(document.paths)) {
    for (const { parameters = [], requestBody, responses } of Object.values(methods)) {
      const inPath = parameters.filter((each: any) => each.in === 'path' && each.required);
      expect(inPath.map(({ name }: any) => `{${name}}`)).toEqual(path.match(/{\w+}/g) ?? []);
      const answers = Object.values<any>(responses);
      expect(new Set(answers.map(({ description }) => typeof description))).toEqual(new Set(['string']));
      const media = [requestBody, ...answers, ...parameters].flatMap((each) =>
        Object.values(each?.content ?? {}),
      );
      for (const { schema } of [...parameters, ...media]) if (schema) schemas.push([path, schema]);
    }
  }

  expect(document).toMatchObject({
    openapi: expect.stringMatching(/^3\.0\./),
    info: { title: 'Task tracker' },
  });
  expect(schemas.flatMap(([name, schema]) => faultsOf(schema, name))).toEqual([]);
  expect(faultsOf({ type: 'array', properties: { a: { $ref: 'Lost' } } }, 'bad')).toEqual([
    'bad: items',
    'bad.a: $ref',
  ]);
});

it("describes bodies and responses from the entities, without the server's own columns", () => {
  const { schemas } = document.components;
  const fieldsOf = (name: string) => Object.keys(schemas[name].properties).sort();

  expect(fieldsOf('CreateProjectDto')).toEqual(['isActive', 'name']);
  expect(fieldsOf('CreateCommentDto')).toEqual(['body']);
  expect(fieldsOf('AuthorDto')).toEqual(['email', 'id', 'role']);
  expect(schemas.CreateTaskDto.properties).toMatchObject({
    name: { type: 'string', maxLength: 200 },
    status: { enum: ['todo', 'doing', 'done'], default: 'todo' },
    tags: { type: 'array', items: { type: 'integer' }, maxItems: 20 },
  });
  expect(schemas.TaskDetailDto.properties.project).toMatchObject({
    nullable: true,
    allOf: [{ $ref: '#/components/schemas/ProjectDto' }],
  });
});
