import { config, session } from './api.ts';
import { button, type Child, fill, form, h, output, show } from './dom.ts';
import { finishLaunch, startLaunch } from './smart-launch.ts';

/** Draws the sign-in controls, and calls back whenever the token changes. */
export async function mountSignIn(place: HTMLElement, onChange: () => void): Promise<void> {
  const problems = output();

  function use(token: string | undefined): undefined {
    session.token = token;
    fill(place, token ? button('Sign out', () => use(undefined)) : choices(), problems);
    onChange();
  }

  function choices(): Child {
    const { hasDevToken, clientId } = config;
    const pasted = h('input', { type: 'password', required: true, autocomplete: 'off' });
    const signInForDevelopment = async (): Promise<undefined> =>
      use(await (await fetch('console/dev-token', { method: 'POST' })).text());
    return h(
      'div',
      'row',
      hasDevToken && button('Sign in for development', () => show(problems, signInForDevelopment)),
      clientId && button('Sign in', () => show(problems, () => startLaunch(clientId).then(() => undefined))),
      h(
        'details',
        '',
        h('summary', '', 'Paste a token'),
        form('Use token', { 'Access token': pasted }, () => use(pasted.value.trim().replace(/^Bearer /, ''))),
      ),
    );
  }

  let launched: string | undefined;
  await show(problems, async () => {
    launched = await finishLaunch();
    return undefined;
  });
  use(launched);
}
