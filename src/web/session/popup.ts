// An issuer's page seldom lets itself be framed, and a frame shares no storage with a window of its own. So a popup
// visits the issuer, and passes the answer to its opener in a message.

/** The start of a `state` whose answer belongs to the window's opener. */
export const POPUP_STATE = 'popup.';

const BLOCKED = 'The browser blocked the sign-in window. Allow pop-ups for this site, and try again.';
const CLOSED = 'The sign-in window was closed before it had finished.';

function answerIn(popup: Window): Promise<URLSearchParams> {
  return new Promise((resolve, reject) => {
    function hear({ source, origin, data }: MessageEvent): void {
      if (source !== popup || origin !== location.origin || typeof data?.signInAnswer !== 'string') return;
      resolve(new URLSearchParams(data.signInAnswer));
    }
    addEventListener('message', hear);
    // No event tells of a window closing.
    const watch = setInterval(() => {
      if (!popup.closed) return;
      clearInterval(watch);
      removeEventListener('message', hear);
      reject(new Error(CLOSED));
    }, 250);
  });
}

/** Call it straight from a click, since a browser allows a popup only then. Gives the query that the issuer sends back. */
export async function askInPopup(address: () => Promise<URL>): Promise<URLSearchParams> {
  const popup = open('', '_blank', 'popup,width=520,height=720');
  if (!popup) throw new Error(BLOCKED);
  try {
    popup.location.href = (await address()).href;
    return await answerIn(popup);
  } finally {
    popup.close();
  }
}

export function isPopupAnswer(): boolean {
  return new URLSearchParams(location.search).get('state')?.startsWith(POPUP_STATE) ?? false;
}

/** Only a page of the console's own origin can receive the answer. Gives what to tell the user. */
export function handBackAnswer(): string {
  window.opener?.postMessage({ signInAnswer: location.search }, location.origin);
  history.replaceState(null, '', location.pathname);
  return window.opener
    ? 'You can close this window.'
    : 'This window has lost the page that opened it, so the sign-in cannot finish. That page was closed, or the ' +
        'issuer sends a Cross-Origin-Opener-Policy header.';
}
