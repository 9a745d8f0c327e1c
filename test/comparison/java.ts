import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { projectRoot } from './packages.ts';

export const harnessFolder = join(projectRoot, 'java');

/** Builds the Maven harness and gives the arguments with which `java` runs one of its programs. */
export function javaArguments(program) {
  try {
    execFileSync('mvn', ['--batch-mode', '--quiet', 'compile'], { cwd: harnessFolder, encoding: 'utf8' });
  } catch (error) {
    throw new Error(`The Java harness did not build. It needs Maven and JDK 17 or later.\n${error.stdout ?? error}`);
  }
  const libraries = readFileSync(join(harnessFolder, 'target/classpath.txt'), 'utf8');
  const classpath = [join(harnessFolder, 'target/classes'), libraries].join(delimiter);
  return ['-Xmx4g', '-XX:+UseSerialGC', '-cp', classpath, `harness.${program}`];
}
