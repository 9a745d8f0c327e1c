import { writeFileSync } from 'node:fs';
import { openApiDocument } from '../src/openapi/document.ts';
import { routes } from '../src/routes/table.ts';

writeFileSync(
  new URL('../openapi/openapi.json', import.meta.url),
  `${JSON.stringify(openApiDocument(routes), null, 1)}\n`,
);
