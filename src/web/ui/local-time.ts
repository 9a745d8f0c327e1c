/** An instant that the gateway recorded, on the reader's own clock. A clinical date is shown as written instead. */
export function localTimeText(instant: string | undefined): string | undefined {
  const date = new Date(instant ?? '');
  if (Number.isNaN(date.getTime())) return instant;
  const day = date.toLocaleString('en-AU', { day: 'numeric', month: 'short', year: 'numeric' });
  return `${day}, ${date.toLocaleString('en-AU', { timeStyle: 'short' }).replace(' ', '\u00a0')}`;
}
