import { SettingsError } from '../common/parse-settings.ts';
import type { StoreSettings } from '../settings/store.ts';
import type { BlobStore } from '../storage/store/blobs/blob-store.ts';

/** The S3 store that the settings describe, if any. The SDK is loaded only then, as it is slow to start. */
export async function configuredS3(settings: StoreSettings): Promise<BlobStore | undefined> {
  const { S3_BUCKET: bucket, S3_ENDPOINT: endpoint, S3_KMS_KEY_ID: kmsKeyId } = settings;
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = settings;
  if (!bucket) {
    if (endpoint) throw new SettingsError('S3_BUCKET must be set when S3_ENDPOINT is.');
    if (kmsKeyId) throw new SettingsError('S3_BUCKET must be set when S3_KMS_KEY_ID is.');
    return undefined;
  }
  if (!accessKeyId !== !secretAccessKey) {
    throw new SettingsError('AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY must be set together.');
  }

  const { s3Store } = await import('../storage/store/blobs/s3.ts');
  return s3Store({
    bucket,
    prefix: settings.S3_PREFIX ?? '',
    endpoint,
    kmsKeyId,
    // AWS request signing needs a region. Services that have no regions accept us-east-1.
    region: settings.AWS_REGION ?? (endpoint && 'us-east-1'),
    credentials:
      accessKeyId && secretAccessKey
        ? { accessKeyId, secretAccessKey, sessionToken: settings.AWS_SESSION_TOKEN }
        : undefined,
    timeoutMs: settings.STORE_TIMEOUT_MS,
  });
}
