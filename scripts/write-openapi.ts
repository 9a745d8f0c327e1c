import { writeFileSync } from 'node:fs';
import { routes } from '../src/api/routes/index.ts';
import { openApiDocument } from '../src/api/routes/metadata/openapi/document.ts';

writeFileSync(
  new URL('../openapi/openapi.json', import.meta.url),
  `${JSON.stringify(openApiDocument(routes), null, 1)}\n`,
);
