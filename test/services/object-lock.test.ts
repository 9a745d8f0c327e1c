import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { expect, it, onTestFinished } from 'vitest';
import { s3Store } from '../../src/storage/store/blobs/s3.ts';

it('sends the checksum that a bucket with Object Lock demands', async () => {
  const stored = [];
  const bucket = createServer(async (request, response) => {
    const body = await buffer(request);
    if (request.headers['content-md5'] === createHash('md5').update(body).digest('base64')) stored.push([...body]);
    else response.writeHead(400).write('<Error><Code>InvalidRequest</Code><Message>Content-MD5</Message></Error>');
    response.end();
  });
  await once(bucket.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => bucket.close().closeAllConnections());

  const documents = s3Store({
    bucket: 'locked',
    prefix: '',
    endpoint: `http://127.0.0.1:${bucket.address().port}`,
    region: 'us-east-1',
    credentials: { accessKeyId: 'testing', secretAccessKey: 'testing' },
    timeoutMs: 60_000,
  });
  await documents.put(crypto.randomUUID(), new Uint8Array([1, 2, 3, 4]).subarray(1, 3));
  expect(stored).toEqual([[2, 3]]);
});
