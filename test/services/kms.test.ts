import { HeadObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { expect, it, onTestFinished } from 'vitest';
import { parseNodeSettings } from '../../src/hosts/node/settings.ts';
import { configuredS3 } from '../../src/hosts/s3-settings.ts';
import { freshServices } from '../support/services.ts';

it.each(['alias/mhd-documents', undefined])('writes with SSE-KMS as S3_KMS_KEY_ID says: %s', async (keyId) => {
  const { settings, remove } = await freshServices();
  onTestFinished(remove);
  const documents = await configuredS3(parseNodeSettings({ ...settings, S3_KMS_KEY_ID: keyId }));
  const Key = crypto.randomUUID();
  await documents.put(Key, new Uint8Array([1, 2]));
  expect([...(await documents.get(Key))]).toEqual([1, 2]);

  const credentials = { accessKeyId: settings.AWS_ACCESS_KEY_ID, secretAccessKey: settings.AWS_SECRET_ACCESS_KEY };
  const s3 = new S3Client({ endpoint: settings.S3_ENDPOINT, region: 'us-east-1', forcePathStyle: true, credentials });
  onTestFinished(() => s3.destroy());
  const head = await s3.send(new HeadObjectCommand({ Bucket: settings.S3_BUCKET, Key }));
  expect([head.ServerSideEncryption === 'aws:kms', head.SSEKMSKeyId]).toEqual([keyId !== undefined, keyId]);
});

it('refuses S3_KMS_KEY_ID without a bucket, where it would encrypt nothing', async () => {
  await expect(configuredS3(parseNodeSettings({ S3_KMS_KEY_ID: 'alias/a' }))).rejects.toThrow('S3_BUCKET must be set');
});
