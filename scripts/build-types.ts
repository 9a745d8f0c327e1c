import { dirname, resolve } from 'node:path';
import ts from 'typescript';

/** The declaration files that the entry points need, by output path. `npm run typecheck` does the checking. */
export function buildTypes(entryPoints: string[]): Map<string, string> {
  const { config } = ts.readConfigFile('tsconfig.json', ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, resolve());
  const program = ts.createProgram(entryPoints, { ...options, noCheck: true });
  const files = new Map<string, string>();
  // A Set visits what is added to it during the loop.
  const sources = new Set(entryPoints.map((path) => resolve(path)));
  for (const source of sources) {
    const sourceFile = program.getSourceFile(source);
    if (!sourceFile) throw new Error(`Cannot emit types for ${source}: it is not part of the program.`);
    const { diagnostics } = program.emit(sourceFile, (path, text) => {
      // Under Node's module resolution, a path into a package that has no `exports` needs its extension.
      files.set(path, text.replace(/(['"])fhir\/r4\1/g, "'fhir/r4.js'"));
      for (const { fileName } of ts.preProcessFile(text).importedFiles) {
        if (fileName.startsWith('.')) sources.add(resolve(dirname(source), fileName));
      }
    });
    if (diagnostics.length > 0) throw new Error(ts.formatDiagnostics(diagnostics, ts.createCompilerHost(options)));
  }
  return files;
}
