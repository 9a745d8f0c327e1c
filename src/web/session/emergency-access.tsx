import type { ComponentChildren } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { LONGEST_EMERGENCY_REASON } from '../../common/emergency-reason.ts';
import { ActionButton, Form } from '../ui/form.tsx';
import { Store, useStore } from '../ui/store.ts';
import { endEmergency, isInEmergency, mayAskForEmergency, startEmergency } from './emergency.ts';
import type { Session } from './session.ts';

/** The session whose user has opened the form. */
const asking = new Store<Session | undefined>(undefined);

export function EmergencyButton({ user }: { user: Session }) {
  const isOpen = useStore(asking) === user;
  if (!mayAskForEmergency(user)) return null;
  function toggle(): void {
    asking.value = isOpen ? undefined : user;
  }
  return (
    <button
      type="button"
      class="emergency-button"
      aria-label="Emergency access"
      aria-expanded={isOpen}
      onClick={toggle}
    >
      Emergency<span> access</span>
    </button>
  );
}

function ReasonForm({ user, action }: { user: Session; action: string }) {
  const field = useRef<HTMLInputElement>(null);
  useLayoutEffect(() => field.current?.focus(), []);
  async function start({ reason = '' }: Record<string, string>): Promise<void> {
    await startEmergency(user, reason);
    asking.value = undefined;
  }
  return (
    <>
      <Form action={action} onSubmit={start}>
        <label>
          Reason
          <input ref={field} name="reason" required maxLength={LONGEST_EMERGENCY_REASON} autocomplete="off" />
        </label>
      </Form>
      <p class="no-print">
        Your name and this reason go into the audit trail of each patient whom you look up, and they can read it. Name
        nobody in it.
      </p>
    </>
  );
}

function Strip({ tone, children }: { tone: string; children: ComponentChildren }) {
  return (
    <section class={`emergency ${tone}`} aria-label="Emergency access">
      {children}
    </section>
  );
}

function InForce({ user }: { user: Session }) {
  const { emergencyReason, expires } = user;
  const until = expires?.toLocaleTimeString('en-AU', { timeStyle: 'short' });
  return (
    <Strip tone="danger in-force">
      <div class="row">
        <p role="status">
          <strong>Emergency access is on{until && ` until ${until}`}.</strong>{' '}
          {emergencyReason && <>Reason: {emergencyReason}</>}
        </p>
        <ActionButton label="End emergency access" onPress={() => endEmergency(user)} />
      </div>
      {!emergencyReason && <ReasonForm user={user} action="Record the reason" />}
    </Strip>
  );
}

/** Above every page: the form that asks for emergency access, or the banner that shows while it lasts. */
export function EmergencyAccess({ user }: { user: Session }) {
  const isAsking = useStore(asking) === user;
  if (isInEmergency(user)) return <InForce user={user} />;
  if (isAsking)
    return (
      <Strip tone="caution no-print">
        <p>
          <strong>Emergency access opens restricted documents, and those that a patient has refused you.</strong> Use it
          only when the patient's life or health is at serious risk, and end it before you go on to another patient.
        </p>
        <ReasonForm user={user} action="Start emergency access" />
      </Strip>
    );
  if (!user.emergencyReason) return null;
  return (
    <Strip tone="caution">
      <p role="alert">
        <strong>You were not given emergency access.</strong> Your account may lack the role for it. Documents that are
        restricted or withheld by consent are still hidden.
      </p>
    </Strip>
  );
}
