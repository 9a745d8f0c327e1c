/** Splits a search value at each separator that no backslash escapes (R4 3.1.1.4.19). The parts keep their escapes. */
export function splitUnescaped(text: string, separator: ',' | '|'): string[] {
  const parts: string[] = [];
  let start = 0;
  for (let place = 0; place < text.length; place++) {
    if (text[place] === '\\') place++;
    else if (text[place] === separator) {
      parts.push(text.slice(start, place));
      start = place + 1;
    }
  }
  return [...parts, text.slice(start)];
}

export function unescapeValue(text: string): string {
  return text.replace(/\\(.?)/gs, (_, escaped: string) => {
    if (escaped === '' || !',|$\\'.includes(escaped))
      throw new SearchValueError('a backslash must be followed by , | $ or \\');
    return escaped;
  });
}

/** For a value that cannot hold a space, such as a URI. A + that the client did not escape arrives as one. */
export function withPluses(text: string): string {
  return text.trim().replaceAll(' ', '+');
}

export function escapeValue(text: string): string {
  return text.replace(/[,|$\\]/g, '\\$&');
}

/** Says what is wrong with a search value. The caller adds the parameter's name. */
export class SearchValueError extends Error {
  override name = 'SearchValueError';
}
