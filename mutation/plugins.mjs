import { dirname, relative } from 'node:path';
import { declareClassPlugin, declareValuePlugin, PluginKind } from '@stryker-mutator/api/plugin';
import { GroupRunner } from './runner.mjs';

const COLUMNS = { Killed: 'killed', Survived: 'survived', NoCoverage: 'not covered' };

/** Leaves out sentences: the message of an error, and the fault that a function puts into one. */
const messages = {
  shouldIgnore(path) {
    if (!path.isStringLiteral() && !path.isTemplateLiteral()) return undefined;
    const isMessage = path.find(({ key, parent }) =>
      parent.type === 'VariableDeclarator'
        ? /^(message|fault)$/.test(parent.id.name)
        : key === { GlobalFilterError: 1, unsafeWrite: 2, unsafeQuery: 1, refuse: 0 }[parent.callee?.name],
    );
    return isMessage ? 'The text of an error' : undefined;
  },
};

/** Prints each mutant that no test kills, and the totals of each folder. */
class SurvivorsReporter {
  onMutantTested({ status, fileName, location: { start, end }, replacement, coveredBy }) {
    if (status !== 'Survived' && status !== 'NoCoverage') return;
    const place = `${relative('.', fileName)}:${start.line}:${start.column}-${end.line}:${end.column}`;
    const outcome = status === 'Survived' ? `survived ${coveredBy.length} tests` : 'not covered';
    console.log(`${place} ${outcome}: ${replacement.replace(/\s+/g, ' ')}`);
  }

  onMutationTestReportReady({ files }) {
    const folders = {};
    for (const [file, { mutants }] of Object.entries(files)) {
      const totals = (folders[dirname(file)] ??= { killed: 0, survived: 0, 'not covered': 0, 'left out': 0 });
      for (const { status } of mutants) totals[COLUMNS[status] ?? 'left out']++;
    }
    console.table(folders);
  }
}

export const strykerPlugins = [
  declareClassPlugin(PluginKind.TestRunner, 'groups', GroupRunner),
  declareValuePlugin(PluginKind.Ignore, 'messages', messages),
  declareClassPlugin(PluginKind.Reporter, 'survivors', SurvivorsReporter),
];

export const strykerValidationSchema = { properties: { groups: { type: 'object' } } };
