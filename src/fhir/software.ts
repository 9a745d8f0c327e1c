import type { Device } from 'fhir/r4';
import { VERSION } from '../common/version.ts';

/** This software, as the author of a document that it put together. */
export function softwareDevice(): Device {
  return {
    resourceType: 'Device',
    deviceName: [{ name: 'mhd-gateway', type: 'model-name' }],
    version: [{ value: VERSION }],
  };
}
