export { writtenNumber } from './json/numbers.ts';
export { parseJson } from './json/parse.ts';
export { cloneJson, writeJson } from './json/write.ts';
