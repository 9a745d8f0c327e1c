import type { Fact } from '../../reading/facts.ts';

export { type Fact, factsOf } from '../../reading/facts.ts';

export function Facts({ facts, layout = 'inline' }: { facts: Fact[]; layout?: 'inline' | 'listed' }) {
  if (facts.length === 0) return null;
  return (
    <dl class={`facts ${layout}`}>
      {facts.map(([label, text]) => (
        <div key={label}>
          <dt>{label}</dt> <dd>{text}</dd>
        </div>
      ))}
    </dl>
  );
}
