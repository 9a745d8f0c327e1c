// What must outlast the visit to the clinic's authorisation server. Where a browser denies a frame its storage, the
// frame's name carries it instead. The clinic may aim its next launch at that name, so it is put back.
import type { Attempt } from '../session/code-grant.ts';

const KEY = 'ehr-launch:';

interface Pending extends Attempt {
  clinic: string;
}

export function keepPending(pending: Pending): void {
  try {
    sessionStorage.setItem(KEY, JSON.stringify(pending));
  } catch {
    window.name += KEY + JSON.stringify(pending);
  }
}

function takeText(): string | undefined {
  const [name = '', carried] = window.name.split(KEY);
  if (carried) {
    window.name = name;
    return carried;
  }
  try {
    const stored = sessionStorage.getItem(KEY);
    sessionStorage.removeItem(KEY);
    return stored ?? undefined;
  } catch {
    return undefined;
  }
}

/** Gives it once only. */
export function takePending(): Pending | undefined {
  const text = takeText();
  return text ? JSON.parse(text) : undefined;
}
