/** The Prefer header, as FHIR uses it. */
export interface Preferences {
  return?: 'minimal' | 'representation' | 'OperationOutcome';
  strict: boolean;
}

export function preferencesOf(request: Request): Preferences {
  const header = request.headers.get('Prefer') ?? '';
  const asks = (name: string, value: string): boolean =>
    header !== '' && new RegExp(`(^|[,;])\\s*${name}\\s*=\\s*"?${value}"?\\s*($|[,;])`, 'i').test(header);
  return {
    return: (['minimal', 'representation', 'OperationOutcome'] as const).find((value) => asks('return', value)),
    strict: asks('handling', 'strict'),
  };
}
