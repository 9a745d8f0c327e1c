import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { UnitTable } from '../validation/fhirpath/units.ts';

interface Table {
  config: string[];
  data: unknown[][];
}

/** The tables give these a definition that contradicts their size or dimension, such as `m` for the dioptre's `/m`. */
const MISDEFINED = ['[mu_0]', 'Oe', 'Gb', '[diop]', '[mesh_i]', '[S]', '[LPF]', 'Bd'];

/** UCUM's prefixes and units, from the tables of the National Library of Medicine's UCUM library. */
export function compileUnits(): UnitTable {
  // Read afresh, because the library unpacks the copy in Node's module cache in place.
  const file = createRequire(import.meta.url).resolve('@lhncbc/ucum-lhc/data/ucumDefs.min.json');
  const tables: Record<'prefixes' | 'units', Table> = JSON.parse(readFileSync(file, 'utf8'));
  const units = rowsOf(tables.units).filter((unit) => unit.source_ === 'UCUM');
  const codes = (isMetric: boolean): string[] =>
    units.filter((unit) => !!(unit.isMetric_ || unit.isBase_) === isMetric).map((unit) => String(unit.csCode_));
  return {
    prefixes: rowsOf(tables.prefixes).map((prefix) => String(prefix.code_)),
    metric: codes(true),
    other: codes(false),
    prefixFactors: rowsOf(tables.prefixes).map((prefix) => Number(prefix.value_)),
    definitions: Object.fromEntries(units.flatMap(definitionOf)),
  };
}

/** An arbitrary unit, such as [iU], converts to no other, so it counts as a base unit. Special units are not linear. */
function definitionOf(unit: Record<string, unknown>): [string, string][] {
  const code = String(unit.csCode_);
  if (unit.isSpecial_ || MISDEFINED.includes(code)) return [];
  const isBase = unit.isBase_ || (unit.isArbitrary_ && unit.csUnitString_ === '1');
  return [[code, isBase ? '' : `${unit.baseFactorStr_} ${unit.csUnitString_}`]];
}

function rowsOf({ config, data }: Table): Record<string, unknown>[] {
  return data.map((row) => Object.fromEntries(config.map((column, index) => [column, row[index]])));
}
