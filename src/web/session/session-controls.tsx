import { config, launchedBy } from '../config.ts';
import { useAction } from '../ui/async.tsx';
import { Form } from '../ui/form.tsx';
import { Problem } from '../ui/problem.tsx';
import { useStore } from '../ui/store.ts';
import { session } from './session.ts';
import { signInBySmart, signInForDevelopment, signInWithToken, signOut } from './sign-in.ts';

export function SessionControls() {
  const user = useStore(session);
  const { run, error } = useAction();
  const button = (label: string, work: () => Promise<void>) => (
    <button type="button" onClick={() => run(work)}>
      {label}
    </button>
  );
  return (
    <div class="row session">
      {user ? (
        <>
          <span class="soft">{user.userName}</span>
          {config.demoRoles && !launchedBy && <a href="./#">Change role</a>}
          {button('Sign out', signOut)}
        </>
      ) : (
        <>
          {config.hasDevToken && button('Sign in for development', signInForDevelopment)}
          {config.clientId && button('Sign in', signInBySmart)}
          <details>
            <summary>Paste a token</summary>
            <Form action="Use token" onSubmit={async ({ token = '' }) => signInWithToken(token)}>
              <label>
                Access token
                <input name="token" type="password" required autocomplete="off" />
              </label>
            </Form>
          </details>
        </>
      )}
      <Problem error={error} />
    </div>
  );
}
