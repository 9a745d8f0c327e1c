import type { Html } from '../../reading/view/html.ts';

/** Shows a part of the view that the console shares with `render`, in which all text is escaped already. */
export function Markup({ of }: { of: Html }) {
  return <div dangerouslySetInnerHTML={{ __html: String(of) }} />;
}
