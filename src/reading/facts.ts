export interface Badge {
  text: string;
  tone: 'danger' | 'caution' | 'plain';
}

export function badge(tone: Badge['tone'], text: string | false | undefined): Badge[] {
  return text ? [{ tone, text }] : [];
}

export type Fact = [label: string, text: string];

/** The facts that have a value, in the order given. */
export function factsOf(values: Record<string, string | false | undefined>): Fact[] {
  return Object.entries(values).filter((fact): fact is Fact => Boolean(fact[1]));
}
