import { iso6392BTo1 } from 'iso-639-2/2b-to-1.js';
import { iso31661Alpha2ToAlpha3 } from 'iso-3166/1-a2-to-1-a3.js';
import { iso31661Alpha2ToNumeric } from 'iso-3166/1-a2-to-1-n.js';

/** ISO 3166-1's two-letter, three-letter and numeric codes. */
const COUNTRY_CODES = new Set([
  ...Object.entries(iso31661Alpha2ToAlpha3).flat(),
  ...Object.values(iso31661Alpha2ToNumeric),
]);

/** ISO 639-1, with the withdrawn codes that BCP 47 keeps. */
const LANGUAGES = new Set([...Object.values(iso6392BTo1), 'bh', 'in', 'iw', 'ji', 'jw', 'mo', 'sh']);
/** Regions that are not countries today: those that ISO 3166 reserves or has withdrawn, and those for private use. */
const OTHER_REGION = /^(AA|AC|AN|BU|CP|CQ|CS|DD|DG|EA|EU|EZ|FX|IC|NT|Q[M-Z]|SU|TA|TP|UK|UN|X.|YD|YU|ZR|ZZ)$/;

const LANGUAGE_TAG =
  /^(?:([a-z]{2,3})(?:-[a-z]{3}){0,3}(?:-[a-z]{4})?(?:-([a-z]{2})|-\d{3})?(-[a-z\d]{5,8}|-\d[a-z\d]{3})*(-[a-wyz\d](-[a-z\d]{2,8})+)*(-x(-[a-z\d]{1,8})+)?|[ix](-[a-z\d]{1,8})+)$/i;

export function isCountry(code: string): boolean {
  return COUNTRY_CODES.has(code);
}

/** Checks BCP 47's grammar, and that a two-letter language or region exists. Longer subtags are not looked up. */
export function isLanguageTag(tag: string): boolean {
  const match = LANGUAGE_TAG.exec(tag);
  if (!match) return false;
  const [, language, region] = match;
  if (language?.length === 2 && !LANGUAGES.has(language.toLowerCase())) return false;
  return !region || isCountry(region.toUpperCase()) || OTHER_REGION.test(region.toUpperCase());
}
