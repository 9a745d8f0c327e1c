import type { ComponentChildren } from 'preact';
import type { Entry } from '../../reading/entry.ts';
import { Badges } from '../ui/badges.tsx';
import { Facts } from '../ui/facts.tsx';

/** `children` go beside the entry, to say where it came from. */
export function EntryView({ entry, children }: { entry: Entry; children?: ComponentChildren }) {
  const { name, headline, badges, facts, members, isCurrent } = entry;
  const isDangerous = isCurrent && badges.some(({ tone }) => tone === 'danger');
  return (
    <li class={`entry${isCurrent ? '' : ' past'}${isDangerous ? ' flagged' : ''}`}>
      <div class="entry-body">
        <p class="entry-line">
          <strong>{name}</strong> {headline && <span>{headline}</span>} <Badges badges={badges} />
        </p>
        <Facts facts={facts} />
        <EntryList entries={members} />
      </div>
      {children}
    </li>
  );
}

export function EntryList({ entries }: { entries: Entry[] }) {
  if (entries.length === 0) return null;
  return (
    <ul class="entries">
      {entries.map((entry, place) => (
        <EntryView key={place} entry={entry} />
      ))}
    </ul>
  );
}
