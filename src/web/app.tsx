import type { ComponentChildren } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { isId } from '../fhir/ids.ts';
import { ApiReferencePage } from './api-reference-page.tsx';
import { ComparePage } from './clinician/compare-page.tsx';
import { DocumentPage } from './clinician/document-page.tsx';
import { FindPage } from './clinician/find-page.tsx';
import { PatientPage } from './clinician/patient-page.tsx';
import { HomePage } from './home-page.tsx';
import { MyRecordPage } from './patient/my-record-page.tsx';
import { useAddress } from './routing.ts';
import { EmergencyAccess, EmergencyButton } from './session/emergency-access.tsx';
import { type Session, session } from './session/session.ts';
import { SessionControls } from './session/session-controls.tsx';
import { OpenLinkPage } from './share/open-link-page.tsx';
import { RecordsPage } from './steward/records.tsx';
import { ReviewPage } from './steward/review-page.tsx';
import { ReviewsPage } from './steward/reviews-page.tsx';
import { Loaded, useLoad } from './ui/async.tsx';
import { Guarded, Problem } from './ui/problem.tsx';
import { useStore } from './ui/store.ts';

/** The validator and the editor are most of the console's size, so only this page downloads them. */
function LazyWorkbench() {
  const module = useLoad(() => import('./workbench/workbench-page.tsx'), []);
  return <Loaded result={module}>{({ WorkbenchPage }) => <WorkbenchPage />}</Loaded>;
}

function openPage(address: string): ComponentChildren {
  if (address.startsWith('shlink:/')) return <OpenLinkPage link={address} />;
  if (address === '') return <HomePage />;
  if (address === 'check' || address === 'publish') return <LazyWorkbench />;
  if (address === 'open') return <OpenLinkPage />;
  if (address === 'api') return <ApiReferencePage />;
  return undefined;
}

function signedInPage(address: string): ComponentChildren {
  const [name, id = '', second = ''] = address.split('/');
  if (address === 'find') return <FindPage />;
  if (address === 'me') return <MyRecordPage />;
  if (address === 'reviews') return <ReviewsPage />;
  if (!isId(id)) return undefined;
  if (name === 'patient') return <PatientPage id={id} tab={second === 'documents' ? 'documents' : 'combined'} />;
  if (name === 'read') return <DocumentPage id={id} />;
  if (name === 'compare' && isId(second)) return <ComparePage ids={[id, second]} />;
  if (name === 'records' && isId(second)) return <RecordsPage ids={[id, second]} />;
  if (name === 'reviews') return <ReviewPage id={id} />;
  return undefined;
}

function Page({ address, user }: { address: string; user?: Session }) {
  const open = openPage(address);
  if (open) return open;
  const page = signedInPage(address);
  if (!page) return <h1>There is no such page</h1>;
  if (user) return page;
  return (
    <>
      <h1>Sign in to see this page</h1>
      <p class="soft">It will open as soon as you have signed in.</p>
    </>
  );
}

function menuOf(user?: Session): [address: string, label: string][] {
  const menu: [address: string, label: string, isOffered: boolean][] = [
    ['me', 'My record', Boolean(user?.patientId)],
    ['find', 'Find', !user?.patientId],
    ['reviews', 'Reviews', Boolean(user?.isSteward)],
    ['check', 'Workbench', !user?.isPersonal],
    ['open', 'Open a link', true],
    ['api', 'API', !user?.isPersonal],
  ];
  return menu.filter(([, , isOffered]) => isOffered).map(([address, label]) => [address, label]);
}

function Navigation({ address, user }: { address: string; user?: Session }) {
  return (
    <nav aria-label="Pages">
      {menuOf(user).map(([target, label]) => (
        <a key={target} href={`#${target}`} aria-current={address === target ? 'page' : undefined}>
          {label}
        </a>
      ))}
      {user && <EmergencyButton user={user} />}
    </nav>
  );
}

export function App({ signInProblem }: { signInProblem?: Error }) {
  const address = useAddress();
  const user = useStore(session);
  const main = useRef<HTMLElement>(null);
  useLayoutEffect(() => main.current?.focus({ preventScroll: true }), [address]);
  return (
    <>
      <header>
        <a class="brand" href="./#">
          mhd-gateway
        </a>
        <Navigation address={address} user={user} />
        <SessionControls />
      </header>
      {user && <EmergencyAccess user={user} />}
      <main ref={main} tabIndex={-1}>
        {!user && <Problem error={signInProblem} />}
        {/* The key discards whatever was loaded for another page or another user. */}
        <Guarded key={`${address} ${user?.token} ${user?.emergencyReason}`} what="This page">
          <Page address={address} user={user} />
        </Guarded>
      </main>
    </>
  );
}
