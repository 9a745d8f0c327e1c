import { useState } from 'preact/hooks';
import { DocumentView } from '../reader/document-view.tsx';
import { Form } from '../ui/form.tsx';
import type { OpenedLink } from './open-link.ts';

export function OpenLinkPage({ link: given }: { link?: string }) {
  const [opened, setOpened] = useState<OpenedLink>();
  if (opened) {
    return (
      <DocumentView bundle={opened.bundle}>
        {opened.isReplaced && <p class="notice caution">This document has since been replaced.</p>}
        {!opened.isReplaced && !opened.canChange && (
          <p class="notice">This is one shared summary. Other clinics may have recorded more.</p>
        )}
      </DocumentView>
    );
  }
  const open = async ({ link = '', recipient = '', passcode = '' }: Record<string, string>): Promise<void> => {
    const { openLink } = await import('./open-link.ts');
    setOpened(await openLink(link, recipient, passcode));
  };
  return (
    <>
      <h1>Open a shared summary</h1>
      <section class="card">
        <Form action="Open" onSubmit={open}>
          <label>
            Link
            <input name="link" required autocomplete="off" defaultValue={given} />
          </label>
          <label>
            Your name, for the audit trail
            <input name="recipient" required maxLength={100} />
          </label>
          <label>
            Passcode, if it has one
            <input name="passcode" type="password" autocomplete="off" />
          </label>
        </Form>
      </section>
    </>
  );
}
