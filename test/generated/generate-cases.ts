import { generateModel } from './model/generate-model.js';
import { generateRows } from './model/generate-rows.js';
import { generateProgram } from './program/generate-program.js';
import { Random } from './random.js';
import type { Case } from './trial.js';

const PROGRAMS_FOR_EACH_MODEL = 6;

/** One model with its rows, and some programs. Even seeds have policies, and every fifth hides nothing. */
export function generateCases(seed: number): Case[] {
  const random = new Random(seed);
  const hidesNothing = seed % 5 === 0;
  const model = generateModel(random);
  const rows = generateRows(random, model, hidesNothing);
  return Array.from({ length: PROGRAMS_FOR_EACH_MODEL }, () => ({
    model,
    rows,
    program: generateProgram({ random, model, rows, hidesNothing }),
    hidesNothing,
    policies: seed % 2 === 0,
  }));
}
