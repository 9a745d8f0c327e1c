import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { projectRoot } from './packages.ts';

export const harnessFolder = join(projectRoot, 'java');

/** For a JVM that does little work once it has started. */
export const QUICK_START = ['-Xmx2g', '-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1'];

/** Builds the Maven project in this folder, and gives its classpath. */
export function builtClasspath(folder) {
  try {
    execFileSync('mvn', ['--batch-mode', '--quiet', 'compile'], { cwd: folder, encoding: 'utf8' });
  } catch (error) {
    throw new Error(`The Java harness did not build. It needs Maven and JDK 17 or later.\n${error.stdout || error}`);
  }
  return [join(folder, 'target/classes'), readFileSync(join(folder, 'target/classpath.txt'), 'utf8')].join(delimiter);
}

/** Builds the Maven harness and gives the arguments with which `java` runs one of its programs. */
export function javaArguments(program) {
  return ['-Xmx4g', '-XX:+UseSerialGC', '-cp', builtClasspath(harnessFolder), `harness.${program}`];
}
