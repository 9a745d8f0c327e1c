import { createHash } from 'node:crypto';
import {
  DeleteObjectCommand,
  GetObjectCommand,
  ListObjectsV2Command,
  NoSuchKey,
  PutObjectCommand,
  S3Client,
} from '@aws-sdk/client-s3';
import { callStore } from '../errors.ts';
import { withinTime } from '../time-limit.ts';
import type { BlobStore } from './blob-store.ts';

export interface S3Options {
  bucket: string;
  /** Put before every key, so that a bucket can hold other things too. */
  prefix: string;
  /** For a service other than Amazon's. */
  endpoint?: string;
  region?: string;
  /** Without these, the SDK on Node looks in its usual places, such as a profile or an instance role. */
  credentials?: { accessKeyId: string; secretAccessKey: string; sessionToken?: string };
  /** Has every object encrypted with this KMS key (SSE-KMS), whatever the bucket's default. */
  kmsKeyId?: string;
  /** The limit on each call, the SDK's retries and the transfer included. */
  timeoutMs: number;
}

export function s3Store(options: S3Options): BlobStore {
  const { bucket: Bucket, prefix, endpoint, region, credentials, kmsKeyId, timeoutMs } = options;
  const encryption = kmsKeyId ? { ServerSideEncryption: 'aws:kms' as const, SSEKMSKeyId: kmsKeyId } : {};
  const client = new S3Client({
    region,
    endpoint,
    credentials,
    forcePathStyle: endpoint !== undefined,
    // Several compatible services refuse the SDK's default CRC32 headers. The signature still covers the bytes.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
  });

  function call<T>(send: (options: { abortSignal: AbortSignal }) => Promise<T>): Promise<T> {
    return callStore('S3', () => withinTime(timeoutMs, (abortSignal) => send({ abortSignal })));
  }

  return {
    async put(key, bytes) {
      // A bucket with Object Lock refuses an upload that has no checksum. MD5 is the one that every service accepts.
      const ContentMD5 = createHash('md5').update(bytes).digest('base64');
      const command = new PutObjectCommand({ Bucket, Key: prefix + key, Body: bytes, ContentMD5, ...encryption });
      await call((options) => client.send(command, options));
    },
    get: (key) =>
      call(async (options) => {
        try {
          const { Body } = await client.send(new GetObjectCommand({ Bucket, Key: prefix + key }), options);
          return (await Body?.transformToByteArray()) as Uint8Array<ArrayBuffer> | undefined;
        } catch (error) {
          // A missing bucket is a 404 too, but that is a failure and not a missing document.
          if (error instanceof NoSuchKey) return undefined;
          throw error;
        }
      }),
    async delete(key) {
      await call((options) => client.send(new DeleteObjectCommand({ Bucket, Key: prefix + key }), options));
    },
    async *list() {
      let ContinuationToken: string | undefined;
      do {
        const command = new ListObjectsV2Command({ Bucket, Prefix: prefix, Delimiter: '/', ContinuationToken });
        const page = await call((options) => client.send(command, options));
        yield (page.Contents ?? []).flatMap(({ Key, LastModified }) =>
          Key && LastModified ? [{ key: Key.slice(prefix.length), writtenAt: LastModified.getTime() }] : [],
        );
        ContinuationToken = page.NextContinuationToken;
      } while (ContinuationToken);
    },
  };
}
