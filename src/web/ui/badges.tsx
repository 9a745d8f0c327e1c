import type { Badge } from '../../reading/facts.ts';

export { type Badge, badge } from '../../reading/facts.ts';

export function Badges({ badges }: { badges: Badge[] }) {
  return badges.map(({ text, tone }) => (
    <span key={text} class={`badge ${tone}`}>
      {text}
    </span>
  ));
}
