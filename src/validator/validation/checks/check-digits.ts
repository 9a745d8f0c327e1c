/** Verhoeff's tables: the products of the dihedral group of order 10, and the permutation for each place. */
const PRODUCTS = '0123456789123406789523401789563401289567401239567859876043216598710432765982104387659321049876543210';
const PERMUTATIONS = '01234567891576283094580379614289160435279453126870428657390127938064157046913258';

const ZERO = 0x30;
const SNOMED_ID = /^\d{6,18}$/;
const LOINC_ID = /^\d{1,7}-\d$/;

/** Whether a SNOMED CT identifier fails Verhoeff's check. An expression is not an identifier, so it never fails. */
export function failsSnomedCheck(code: string): boolean {
  let check = 0;
  for (let place = 0; place < code.length; place++) {
    const digit = code.charCodeAt(code.length - 1 - place) - ZERO;
    check = PRODUCTS.charCodeAt(check * 10 + PERMUTATIONS.charCodeAt((place % 8) * 10 + digit) - ZERO) - ZERO;
  }
  return check !== 0 && SNOMED_ID.test(code);
}

/** Whether a LOINC term's code fails the mod 10 check. Codes of parts and answers are not checked. */
export function failsLoincCheck(code: string): boolean {
  let sum = code.charCodeAt(code.length - 1) - ZERO;
  for (let at = code.length - 3, isDoubled = true; at >= 0; at--, isDoubled = !isDoubled) {
    const value = (code.charCodeAt(at) - ZERO) * (isDoubled ? 2 : 1);
    sum += value > 9 ? value - 9 : value;
  }
  return sum % 10 !== 0 && LOINC_ID.test(code);
}
