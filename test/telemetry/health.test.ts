import { status } from '@grpc/grpc-js';
import { expect, it, onTestFinished } from 'vitest';
import { startGateway } from '../../src/server/gateway.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';
import { embeddedBackend } from '../support/backend.js';
import { healthClient } from './support.js';

it('serves health without a login, and follows PD and a drain', async () => {
  const backend = await embeddedBackend();
  const directory = () => expect.unreachable();
  const options = { host: '127.0.0.1', port: 0, log: SILENT_LOG, directory, pdSilenceSeconds: 1 };
  const gateway = await startGateway({ ...backend, ...options });
  const health = healthClient(`127.0.0.1:${gateway.port}`);
  onTestFinished(async () => {
    health.close();
    await gateway.close();
    await backend.close();
  });

  const next = health.watch();
  expect(await next()).toBe('SERVING');
  await expect(health.check('other')).rejects.toMatchObject({ code: status.NOT_FOUND });
  expect(await health.watch('other')()).toBe('SERVICE_UNKNOWN');

  backend.embedded.stopPd();
  expect(await next()).toBe('NOT_SERVING');
  expect(await health.check('arrow.flight.protocol.FlightService')).toBe('NOT_SERVING');
  await backend.embedded.startPd();
  expect(await next()).toBe('SERVING');

  await gateway.drain();
  expect([await next(), await next()]).toEqual(['NOT_SERVING', undefined]);
});
