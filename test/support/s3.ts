import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { CreateBucketCommand, PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { vi } from 'vitest';
import { WEED } from '../../scripts/tools.js';

const credentials = { accessKeyId: 'tester', secretAccessKey: 'only-for-tests' };
const PORT_FLAGS = ['master', 'volume', 'filer', 's3'].flatMap((part) => [`${part}.port`, `${part}.port.grpc`]);

async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

/** A real S3 server on loopback, with the bucket `lake`. `env` has the variables by which the SDK finds it and nothing else. */
export async function startS3() {
  const folder = mkdtempSync(join(tmpdir(), 'tiflight-s3-'));
  const keys = [{ accessKey: credentials.accessKeyId, secretKey: credentials.secretAccessKey }];
  const config = join(folder, 's3.json');
  writeFileSync(config, JSON.stringify({ identities: [{ name: 'tester', credentials: keys, actions: ['Admin'] }] }));
  const ports = await freePorts(PORT_FLAGS.length);
  const flags = {
    ...Object.fromEntries(PORT_FLAGS.map((flag, at) => [flag, ports[at]])),
    ...{ dir: folder, ip: '127.0.0.1', 'ip.bind': '127.0.0.1', s3: true, 's3.config': config, 's3.port.iceberg': 0 },
    ...{ 'master.volumeSizeLimitMB': 256, 'volume.max': 100, 'master.telemetry': false },
  };
  const args = Object.entries(flags).map(([name, value]) => `-${name}=${value}`);
  const child = spawn(WEED, ['server', ...args], { cwd: folder, stdio: 'ignore' });
  const exited = once(child, 'exit');
  const stop = async () => {
    child.kill('SIGKILL');
    await exited;
    rmSync(folder, { recursive: true, force: true });
  };
  const endpoint = `http://127.0.0.1:${flags['s3.port']}`;
  const client = new S3Client({ endpoint, region: 'us-east-1', credentials, forcePathStyle: true, maxAttempts: 1 });
  const patiently = (command) => vi.waitFor(() => client.send(command), { timeout: 90_000, interval: 300 });
  try {
    await patiently(new CreateBucketCommand({ Bucket: 'lake' }));
    await patiently(new PutObjectCommand({ Bucket: 'lake', Key: '_ready', Body: 'x'.repeat(4096) }));
  } catch (error) {
    await stop();
    throw error;
  } finally {
    client.destroy();
  }
  const env = {
    AWS_ENDPOINT_URL: endpoint,
    AWS_REGION: 'us-east-1',
    AWS_ACCESS_KEY_ID: credentials.accessKeyId,
    AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
    AWS_EC2_METADATA_DISABLED: 'true',
  };
  return { env, stop };
}
