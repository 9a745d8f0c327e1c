import { causesAmong, EXPLANATIONS } from './explanations.ts';

const withoutParticulars = (text) => text.replace(/"[^"]*"|'[^']*'|\S*[:/.[]\S+|\d+/g, '…').slice(0, 80);

/**
 * How the two verdicts on a case differ, or undefined when they agree. A difference is explained only when every
 * error of the side that refuses has an explanation.
 */
export function differenceBetween(ourErrors, referenceErrors) {
  if (ourErrors.length > 0 === referenceErrors.length > 0) return undefined;
  const refusedBy = ourErrors.length > 0 ? 'us' : 'the reference';
  const errors = [...ourErrors, ...causesAmong(referenceErrors)];
  const explanationOf = (error) => EXPLANATIONS.find((each) => each.refusedBy === refusedBy && each.covers(error));
  const unexplained = errors.find((error) => !explanationOf(error));
  const error = unexplained ?? errors[0];
  const kind = unexplained ? (error.id ?? withoutParticulars(error.text)) : explanationOf(error).name;
  return { refusedBy, explained: !unexplained, kind, error, errors };
}
