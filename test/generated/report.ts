import { inspect } from 'node:util';
import type { Difference } from './judge/compare.js';
import { tablesOf } from './model/tables.js';
import type { Step } from './program/steps.js';
import type { Case } from './trial.js';

const show = (value: unknown) =>
  inspect(JSON.parse(JSON.stringify(value ?? null)), { depth: null, breakLength: Infinity, compact: true });

const section = (title: string, lines: string[] = []) =>
  lines.length > 0 ? [`${title}:`, ...lines.map((line) => `  ${line}`)] : [];

const stepLines = (steps: Step[]): string[] =>
  steps.flatMap((step) =>
    'steps' in step && step.steps.length > 0
      ? section(show({ ...step, steps: undefined }), stepLines(step.steps))
      : [show(step)],
  );

export function report(
  seed: number,
  given: Case,
  { kind, expected, actual, outcome, verdict, earlier }: Difference,
): string {
  const { model, rows, program, hidesNothing, policies } = given;
  return [
    `Seed ${seed}: ${kind} (policies ${policies ? 'on' : 'off'}${hidesNothing ? ', nothing hidden' : ''})`,
    ...section('Model', [...model.entities, ...model.relations].map(show)),
    ...section(
      'Rows',
      tablesOf(model).flatMap(({ name }) => rows[name].map((row) => `${name} ${show(row)}`)),
    ),
    ...section('Program, as tenant a', stepLines(program)),
    ...section('At', outcome && [show(outcome.action)]),
    ...section('Expected', [show(expected)]),
    ...section('Actual', [show(actual)]),
    ...section('SQL before it', earlier),
    ...section(
      'Thrown',
      outcome?.stack?.map((line) => line.trim()),
    ),
    ...section('SQL of MikroORM alone', verdict?.statements),
    ...section('SQL with the library', outcome?.statements),
  ].join('\n');
}
