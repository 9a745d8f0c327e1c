import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { compileLayout } from '../src/compiler/layout.ts';

const dir = 'node_modules/hl7.fhir.r4.examples';
const types = readdirSync(dir)
  .filter((f) => /^StructureDefinition-[A-Za-z0-9]+\.json$/.test(f))
  .map((f) => JSON.parse(readFileSync(`${dir}/${f}`, 'utf8')))
  .filter((d) => d.derivation !== 'constraint' && d.kind !== 'logical');
mkdirSync('src/generated', { recursive: true });
writeFileSync(
  'src/generated/layout.ts',
  `export const layoutData: Record<string, string> = ${JSON.stringify(compileLayout(types), null, 1)};\n`,
);
