import { asWritten } from '../../../features/patients/view.ts';
import { prepareWrite, type Write } from '../../../features/resources/write.ts';
import type { FhirResponse } from '../../http/response.ts';
import type { RequestContext } from '../../http/route.ts';
import type { ValidResource } from './read-valid.ts';
import { writtenResponse } from './representation.ts';

/** Makes a write, and gives its response. */
export async function commitWrite(context: RequestContext, given: Write & ValidResource): Promise<FhirResponse> {
  const { changes, entities, after, warnings } = await prepareWrite(given, context);
  const status = given.before ? 200 : 201;
  await context.audit.commit(changes, status, entities);
  return writtenResponse(context, status, await asWritten(after, context), [...warnings, ...given.warnings]);
}
