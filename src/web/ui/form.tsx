import type { ComponentChildren } from 'preact';
import { useState } from 'preact/hooks';
import { useAction } from './async.tsx';
import { Problem } from './problem.tsx';

interface FormProps {
  /** The text of its button. */
  action: string;
  onSubmit(fields: Record<string, string>): Promise<unknown>;
  children?: ComponentChildren;
}

/** A form that cannot be sent twice at once, and shows why it failed. */
export function Form({ action, onSubmit, children }: FormProps) {
  const { run, isBusy, error } = useAction();
  function submit(event: Event): void {
    event.preventDefault();
    const fields = Object.fromEntries(new FormData(event.target as HTMLFormElement)) as Record<string, string>;
    run(() => onSubmit(fields));
  }
  return (
    <form class="no-print" onSubmit={submit}>
      <div class="fields">
        {children}
        <button type="submit" class="primary" disabled={isBusy}>
          {action}
        </button>
      </div>
      <Problem error={error} />
    </form>
  );
}

interface ActionButtonProps {
  label: string;
  /** Asked before an act that is hard to undo. */
  question?: string;
  /** Fetches the warnings to show with the question, which is not asked until they have come. */
  loadWarnings?(): Promise<string[]>;
  onPress(): Promise<unknown>;
}

export function ActionButton({ label, question, loadWarnings, onPress }: ActionButtonProps) {
  const { run, isBusy, error } = useAction();
  const [isAsking, setAsking] = useState(false);
  const [warnings, setWarnings] = useState<string[]>([]);
  async function ask(): Promise<void> {
    if (loadWarnings && !isAsking) setWarnings(await loadWarnings());
    setAsking(!isAsking);
  }
  function act(): void {
    setAsking(false);
    run(onPress);
  }
  return (
    <>
      <button type="button" disabled={isBusy} onClick={question ? () => run(ask) : act}>
        {label}
      </button>
      {isAsking && (
        <div class="notice caution" role="alert">
          {warnings.map((warning) => (
            <p key={warning}>
              <strong>{warning}</strong>
            </p>
          ))}
          <p>{question}</p>
          <div class="row">
            <button type="button" class="primary" onClick={act}>
              Confirm
            </button>
            <button type="button" onClick={() => setAsking(false)}>
              Cancel
            </button>
          </div>
        </div>
      )}
      <Problem error={error} />
    </>
  );
}
