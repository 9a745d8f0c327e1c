/** How AU Base spells out the Luhn check of a 16-digit identifier, without its white space. */
const LUHN = `((${Array.from({ length: 16 }, (_, place) => {
  const digit = `value.substring(${place},1).toInteger()`;
  return place % 2 === 0 ? `(select(${digit}).select(iif($this<5,$this*2,(($this*2)-9))))` : `(${digit})`;
}).join('+')})mod10=0)`;

/**
 * The IHI's check digit, and each like it, takes some 150 steps of FHIRPath. One step passes a sound number, and the
 * published expression still judges any other.
 */
export function withQuickLuhn(source: string): string {
  return source.replace(/\s/g, '') === LUHN ? `value.isLuhn16() or (${source})` : source;
}
