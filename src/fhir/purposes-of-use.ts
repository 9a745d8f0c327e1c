/** The narrower codes of each purpose of use in HL7's v3-ActReason. A test holds this to the code system. */
const CHILDREN = {
  PurposeOfUse: 'HMARKT HOPERAT HPAYMT HRESCH PATRQT PUBHLTH TREAT',
  HOPERAT: `CAREMGT DONAT FRAUD GOV HACCRED HCOMPL HDECD HDIRECT HDM HLEGAL HOUTCOMS HPRGRP HQUALIMP HSYSADMIN MEMADMIN
    MILCDM MLTRAINING PATADMIN PATSFTY PERFMSR RECORDMGT SYSDEV TRAIN`,
  HSYSADMIN: 'LABELING METAMGT',
  SYSDEV: 'HTEST',
  HPAYMT: 'CLMATTCH COVAUTH COVERAGE PMTDS REMITADV',
  COVERAGE: 'ELIGDTRM ELIGVER ENROLLM MILDCRG',
  HRESCH: 'BIORCH CLINTRCH DSRCH POARCH TRANSRCH',
  CLINTRCH: 'CLINTRCHNPC CLINTRCHPC PRECLINTRCH',
  PATRQT: 'FAMRQT PWATRNY SUPNWK',
  PUBHLTH: 'DISASTER THREAT',
  TREAT: 'CLINTRL COC ETREAT POPHLTH TREATDS',
  ETREAT: 'BTG ERTREAT',
};

const PARENTS = new Map(
  Object.entries(CHILDREN).flatMap(([parent, children]) =>
    children.split(/\s+/).map((child) => [child, parent] as const),
  ),
);

/** A purpose of use, followed by each broader one that covers it. */
export function purposesCovering(code: string): string[] {
  const parent = PARENTS.get(code);
  return parent ? [code, ...purposesCovering(parent)] : [code];
}
