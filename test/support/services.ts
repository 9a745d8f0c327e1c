import { CreateBucketCommand, S3Client } from '@aws-sdk/client-s3';
import pg from 'pg';

// Fixed keys keep the SDK from looking for credentials anywhere else.
const S3_KEYS = { AWS_ACCESS_KEY_ID: 'testing', AWS_SECRET_ACCESS_KEY: 'testing' };

function server(name) {
  if (!process.env[name]) throw new Error(`${name} is not set. Run these tests with: npm run test:services`);
  return process.env[name];
}

async function administer(sql) {
  const client = new pg.Client(server('TEST_DATABASE_URL'));
  await client.connect();
  await client.query(sql).finally(() => client.end());
}

/** A new database and bucket on the test servers, as the settings that name them. */
export async function freshServices() {
  const name = `mhd${crypto.randomUUID().replaceAll('-', '')}`;
  const url = new URL(server('TEST_DATABASE_URL'));
  url.pathname = name;
  const endpoint = server('TEST_S3_ENDPOINT');
  const credentials = { accessKeyId: S3_KEYS.AWS_ACCESS_KEY_ID, secretAccessKey: S3_KEYS.AWS_SECRET_ACCESS_KEY };
  const s3 = new S3Client({ endpoint, region: 'us-east-1', forcePathStyle: true, credentials });
  await Promise.all([administer(`CREATE DATABASE ${name}`), s3.send(new CreateBucketCommand({ Bucket: name }))]);
  s3.destroy();
  return {
    settings: { DATABASE_URL: url.href, S3_ENDPOINT: endpoint, S3_BUCKET: name, ...S3_KEYS },
    remove: () => administer(`DROP DATABASE ${name} WITH (FORCE)`),
  };
}
