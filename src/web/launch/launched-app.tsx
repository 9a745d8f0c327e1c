import type { Patient } from 'fhir/r4';
import { render } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import type { LaunchingClinic } from '../../api/routes/metadata/console-pages.ts';
import { identityText, patientName } from '../../reading/patient.ts';
import { useAddress } from '../routing.ts';
import { EmergencyAccess, EmergencyButton } from '../session/emergency-access.tsx';
import { type Session, session } from '../session/session.ts';
import { SessionControls } from '../session/session-controls.tsx';
import { Guarded, Problem } from '../ui/problem.tsx';
import { useStore } from '../ui/store.ts';
import { continueLaunch, ENDED } from './ehr-launch.ts';
import { identityOf, soleIhi } from './identity.ts';
import { IdentityCheck } from './identity-check.tsx';

function WholeConsole() {
  return (
    <a href="./#find" target="_blank" rel="noopener">
      Open the whole console
    </a>
  );
}

function Page({ patient, user }: { patient: Patient; user?: Session }) {
  if (user && !user.isPersonal) return <IdentityCheck atClinic={patient} />;
  return (
    <>
      <h1>Sign in to the gateway to see this patient</h1>
      {user ? (
        <p class="notice caution" role="alert">
          You have signed in as a patient or a carer, or for one patient only. Sign out, then sign in as a clinician.
        </p>
      ) : (
        <p class="soft">The gateway's sign-in is separate from your clinic's.</p>
      )}
    </>
  );
}

function Launched({ patient }: { patient: Patient }) {
  const user = useStore(session);
  const main = useRef<HTMLElement>(null);
  useLayoutEffect(() => main.current?.focus({ preventScroll: true }), [useAddress()]);
  return (
    <>
      <header>
        <span class="brand">mhd-gateway</span>
        <nav aria-label="Pages">
          <WholeConsole />
          {user && <EmergencyButton user={user} />}
        </nav>
        <SessionControls />
      </header>
      {user && <EmergencyAccess user={user} />}
      <main ref={main} tabIndex={-1}>
        <p class="soft">
          Your clinic's patient: <strong>{patientName(patient)}</strong> {identityText(patient)}
        </p>
        {/* Another user, or emergency access, may find another record, so the check is made again. */}
        <Guarded key={`${user?.token} ${user?.emergencyReason}`} what="This page">
          <Page patient={patient} user={user} />
        </Guarded>
      </main>
    </>
  );
}

function Stopped({ error }: { error: Error }) {
  return (
    <main>
      <h1>No patient is open</h1>
      <Problem error={error} />
      <p>Launch the console again from your clinic's software, or find the patient yourself.</p>
      <WholeConsole />
    </main>
  );
}

/** The console as a clinic's software launches it: one patient's pages, and nothing that changes a record. */
export async function showLaunch(clinic: LaunchingClinic, root: HTMLElement): Promise<void> {
  let hasEnded = false;
  function end(error: Error): void {
    hasEnded = true;
    session.value = undefined;
    render(<Stopped error={error} />, root);
  }
  // A browser may keep the page for its Back button.
  addEventListener('pagehide', () => end(new Error(ENDED)));
  root.replaceChildren();
  render(
    <main>
      <p role="status">Asking your clinic's software for its patient…</p>
    </main>,
    root,
  );
  try {
    const patient = await continueLaunch(clinic);
    if (!patient || hasEnded) return;
    // Nobody is asked to sign in for a patient who cannot be looked up.
    soleIhi(patient);
    // A browser goes on showing this page until the next launch's has arrived.
    addEventListener('beforeunload', () => end(new Error(ENDED)));
    render(<Launched patient={identityOf(patient)} />, root);
  } catch (error) {
    end(error instanceof TypeError ? new Error("The clinic's Patient is malformed.") : (error as Error));
  }
}
