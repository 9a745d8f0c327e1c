import { buildRules } from '../src/validator/compiler/build.ts';

try {
  await buildRules();
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
