import type { Patient } from 'fhir/r4';
import { useEffect } from 'preact/hooks';
import { bannerHtml, runningHead } from '../../reading/view/banner.ts';
import { Markup } from './markup.tsx';

/** Gives the print style sheet the text for the top of every page. */
export function useRunningHead(patient: Patient | undefined): void {
  const text = runningHead(patient);
  useEffect(() => {
    const { style } = document.documentElement;
    style.setProperty('--patient', text);
    return () => style.removeProperty('--patient');
  }, [text]);
}

/** The banner of a page that shows no summary. */
export function PatientBanner({ patient }: { patient?: Patient }) {
  useRunningHead(patient);
  return <Markup of={bannerHtml({ patient })} />;
}
