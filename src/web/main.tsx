import { render } from 'preact';
import { App } from './app.tsx';
import { launchedBy, root } from './config.ts';
import { showLaunch } from './launch/launched-app.tsx';
import { handBackAnswer, isPopupAnswer } from './session/popup.ts';
import { resumeSession } from './session/sign-in.ts';

if (launchedBy) showLaunch(launchedBy, root);
else if (isPopupAnswer()) root.textContent = handBackAnswer();
else {
  const problem = await resumeSession().then(
    () => undefined,
    (error: Error) => error,
  );
  render(<App signInProblem={problem} />, root);
}
