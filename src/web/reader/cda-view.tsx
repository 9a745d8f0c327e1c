import type { ComponentChildren } from 'preact';
import { useMemo } from 'preact/hooks';
import { attachmentsOf, type CdaAttachment } from '../../cda/attachments.ts';
import type { Cda } from '../../cda/read.ts';
import type { Badge } from '../../reading/facts.ts';
import { cdaHtml } from '../../reading/view/cda.ts';
import { ActionButton } from '../ui/form.tsx';
import { saveFile } from '../ui/save-file.ts';
import { Markup } from './markup.tsx';
import { useRunningHead } from './patient-banner.tsx';

const HARMLESS_EXTENSION = /\.(pdf|png|jpe?g|gif|tiff?|txt)$/i;
const EXTENSIONS = new Map(
  Object.entries({
    'image/png': 'png',
    'image/jpeg': 'jpg',
    'image/gif': 'gif',
    'image/tiff': 'tif',
    'text/plain': 'txt',
  }),
);

/** The document chooses the name, so only an extension that runs nothing is kept. */
function save({ name, mediaType = '' }: CdaAttachment, bytes: Uint8Array<ArrayBuffer>): void {
  const isPdf = new TextDecoder().decode(bytes.subarray(0, 1024)).includes('%PDF-');
  const extension = isPdf ? 'pdf' : (HARMLESS_EXTENSION.exec(name)?.[1] ?? EXTENSIONS.get(mediaType) ?? 'bin');
  saveFile(`${name.replace(HARMLESS_EXTENSION, '').replace(/[^\w-]+/g, '-')}.${extension}`, bytes);
}

function Attachment({ attachment }: { attachment: CdaAttachment }) {
  const { name, mediaType, isBody, read } = attachment;
  if (!read)
    return <p class="notice caution">Cannot open {name}: it was not published here in a form that can be read.</p>;
  const kind = mediaType === 'application/pdf' && !/\.pdf$/i.test(name) ? ' (PDF)' : '';
  return (
    <>
      {isBody && mediaType === 'text/plain' && <pre class="narrative">{new TextDecoder().decode(read())}</pre>}
      <div class="row actions">
        <ActionButton label={`Open ${name}${kind}`} onPress={async () => save(attachment, read())} />
      </div>
    </>
  );
}

interface CdaViewProps {
  cda: Cda;
  badges: Badge[];
  hasOpenReview: boolean;
  /** What goes between the banner and the sections. */
  children?: ComponentChildren;
}

export function CdaView({ cda, badges, hasOpenReview, children }: CdaViewProps) {
  const { patient, banner, body, attachments } = useMemo(() => {
    const { timeZone } = Intl.DateTimeFormat().resolvedOptions();
    return { ...cdaHtml(cda, badges, timeZone, hasOpenReview), attachments: attachmentsOf(cda) };
  }, [cda, hasOpenReview]);
  useRunningHead(patient);
  return (
    <article class="summary cda">
      <Markup of={banner} />
      {children}
      {attachments.length > 0 && (
        <section class="card">
          <h2>{attachments.some(({ isBody }) => isBody) ? 'Content' : 'Attachments'}</h2>
          {attachments.map((attachment) => (
            <Attachment key={attachment} attachment={attachment} />
          ))}
        </section>
      )}
      <Markup of={body} />
      <p class="row printing">
        <button type="button" onClick={() => print()}>
          Print
        </button>
      </p>
    </article>
  );
}
