import { useLayoutEffect, useRef } from 'preact/hooks';
import { counted } from '../../reading/words.ts';
import { profileUrls } from '../../validator/validation/check.ts';
import { config } from '../config.ts';
import { DocumentView } from '../reader/document-view.tsx';
import { useHistoryState } from '../routing.ts';
import { useAction } from '../ui/async.tsx';
import { Badges, badge } from '../ui/badges.tsx';
import { Guarded, Problem } from '../ui/problem.tsx';
import { saveFile } from '../ui/save-file.ts';
import { Signatures } from '../ui/signatures.tsx';
import { useStore } from '../ui/store.ts';
import { Editor } from './editor.ts';
import { bytesOf, change, closeFile, editFile, openFiles, type WorkFile, type Workspace, workspace } from './files.ts';
import { IssueList } from './issue-list.tsx';
import { MustSupport } from './must-support.tsx';
import { PublishPanel } from './publish-panel.tsx';
import { SUMMARY_PROFILES, type Verdict, verdictOf } from './verdict.ts';

const VIEWS = ['Edit', 'Preview', 'Must Support'] as const;
const OTHER_PROFILES = profileUrls()
  .filter((url) => !(url in SUMMARY_PROFILES))
  .sort();

function verdictText({ errors }: Verdict): string {
  return errors > 0 ? `Invalid: ${counted(errors, 'error')}` : 'Valid';
}

function EditView({ file, verdict }: { file: WorkFile; verdict?: Verdict }) {
  const host = useRef<HTMLDivElement>(null);
  const editor = useRef<Editor | undefined>(undefined);
  useLayoutEffect(() => {
    editor.current = new Editor(host.current as HTMLElement, file.text, (text) => editFile(file.id, text));
    return () => editor.current?.close();
  }, []);
  useLayoutEffect(() => editor.current?.mark(verdict?.issues ?? [], verdict?.format ?? 'json'), [verdict]);
  return (
    <>
      <div class="columns workbench">
        <div ref={host} class="editor" />
        {/* biome-ignore lint/a11y/noNoninteractiveTabindex: a part that scrolls must be reachable by keyboard. */}
        <section class="card verdict" aria-label="Verdict" tabIndex={0}>
          <h2 class={verdict?.errors ? 'invalid' : undefined} aria-live="polite">
            {verdict ? verdictText(verdict) : 'Paste, drop or open a file'}
          </h2>
          {verdict?.resource && <p class="soft small">Checked against {verdict.profile}.</p>}
          <Signatures resource={verdict?.resource} />
          {verdict && (
            <IssueList verdict={verdict} text={file.text} onJump={(place) => editor.current?.jumpTo(place)} />
          )}
        </section>
      </div>
      {verdict?.document && (
        <section class="card">
          <h2>Publish</h2>
          <PublishPanel file={file} document={verdict.document} format={verdict.format} />
        </section>
      )}
    </>
  );
}

function Preview({ verdict }: { verdict?: Verdict }) {
  if (!verdict?.document) return <p>There is nothing to preview until the file can be read as a FHIR document.</p>;
  return (
    <div class="preview">
      {verdict.errors > 0 && (
        <p class="notice danger">
          <strong>This is a preview of an invalid file</strong>, with {counted(verdict.errors, 'error')}. It may be
          incomplete, and is not for clinical use.
        </p>
      )}
      <Guarded what="This document">
        <DocumentView bundle={verdict.document} badges={badge('danger', verdict.errors > 0 && 'Invalid')}>
          <Signatures resource={verdict.document} />
        </DocumentView>
      </Guarded>
    </div>
  );
}

function ProfileChoice({ profile }: { profile: string }) {
  return (
    <label>
      Profile
      <select value={profile} onChange={({ currentTarget }) => change({ profile: currentTarget.value })}>
        <option value="">Chosen from the file</option>
        {[...Object.keys(SUMMARY_PROFILES), ...OTHER_PROFILES].map((url) => (
          <option key={url} value={url}>
            {SUMMARY_PROFILES[url] ?? url.split('/').at(-1)}
          </option>
        ))}
      </select>
    </label>
  );
}

function FileChoice({ files, selected, profile }: Workspace) {
  return (
    <div class="row">
      {files.map((file) => {
        const verdict = verdictOf(file, profile);
        return (
          <button
            key={file.id}
            type="button"
            aria-pressed={file.id === selected}
            onClick={() => change({ selected: file.id })}
          >
            {file.name} <Badges badges={badge(verdict?.errors ? 'danger' : 'plain', verdict && verdictText(verdict))} />
          </button>
        );
      })}
    </div>
  );
}

async function openDemoFiles(): Promise<void> {
  const texts: Record<string, string> = await (await fetch('console/demo/files')).json();
  await openFiles(Object.entries(texts).map(([name, text]) => new File([text], name)));
}

export function WorkbenchPage() {
  const state = useStore(workspace);
  const [view, setView] = useHistoryState<(typeof VIEWS)[number]>('view', 'Edit');
  const opening = useAction();
  const file = state.files.find(({ id }) => id === state.selected) as WorkFile;
  const verdict = verdictOf(file, state.profile);

  function choose(input: HTMLInputElement): void {
    const chosen = [...(input.files ?? [])];
    // Otherwise choosing the same file again, after changing it on disk, would do nothing.
    input.value = '';
    opening.run(() => openFiles(chosen));
  }

  function drop(event: DragEvent): void {
    const dropped = [...(event.dataTransfer?.files ?? [])];
    if (dropped.length === 0) return;
    event.preventDefault();
    opening.run(() => openFiles(dropped));
  }

  return (
    // biome-ignore lint/a11y/noStaticElementInteractions: the file chooser does the same for a keyboard.
    <div onDrop={drop} onDragOver={(event) => event.preventDefault()}>
      <div class="no-print">
        <h1>Workbench</h1>
        <p class="soft">Files are checked in this browser. Nothing leaves this machine until you publish it.</p>
        <div class="fields">
          <label>
            Open files
            <input type="file" multiple accept=".json,.xml" onChange={({ currentTarget }) => choose(currentTarget)} />
          </label>
          <ProfileChoice profile={state.profile} />
          {config.demoRoles && (
            <button type="button" onClick={() => opening.run(openDemoFiles)}>
              Open two synthetic files
            </button>
          )}
        </div>
        <Problem error={opening.error} />
        {file.text !== '' || state.files.length > 1 ? <FileChoice {...state} /> : null}
        <div class="tabs">
          {VIEWS.map((name) => (
            <button key={name} type="button" aria-pressed={view === name} onClick={() => setView(name)}>
              {name}
            </button>
          ))}
          <button type="button" class="link end" onClick={() => saveFile(file.name, bytesOf(file))}>
            Save file
          </button>
          <button type="button" class="link" onClick={() => closeFile(file.id)}>
            Close file
          </button>
        </div>
      </div>
      {/* Hidden and not removed, so that the editor keeps its place and what it can undo. */}
      <div hidden={view !== 'Edit'}>
        <EditView key={file.id} file={file} verdict={verdict} />
      </div>
      {view === 'Must Support' && (
        <MustSupport resources={state.files.map((each) => verdictOf(each, state.profile)?.resource)} />
      )}
      {view === 'Preview' && <Preview key={file.id} verdict={verdict} />}
    </div>
  );
}
