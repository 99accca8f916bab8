import { flight } from '#proto';
import { TiflightError } from '../../model/errors.js';
import type { Session, Upload } from '../../session/session.js';
import { commitJob, ownerOf, receiveUpload } from '../../session/statements/uploads.js';
import { parseSwitch } from '../../settings/setting.js';
import type { FlightServices } from '../services.js';
import type { ServerCall } from '../transport/calls.js';
import { type Field, jsonBody, jsonBytes, NAME } from '../transport/json-bodies.js';
import { contextOf } from './requests/context.js';

// The verbs with which many writers make one transaction.

const MOST_IDS = 100_000;

const isId = (value: unknown): boolean => typeof value === 'string' && /^[\w.]{1,64}$/.test(value);
const IDS: Field<string[]> = [
  `a list of at most ${MOST_IDS} ids of uploads, each given once`,
  (value): value is string[] =>
    Array.isArray(value) && value.length <= MOST_IDS && value.every(isId) && new Set(value).size === value.length,
];
const SWITCH: Field<boolean> = ['true or false', (value) => typeof value === 'boolean'];
const optional = <Value>([expected, accepts]: Field<Value>): Field<Value | null | undefined> => [
  expected,
  (value): value is Value | null | undefined => value === undefined || value === null || accepts(value),
];

function isOn(name: string, text = 'false'): boolean {
  const value = parseSwitch(text);
  if (value !== undefined) return value;
  throw new TiflightError('invalid', `The ingest option ${name} takes true or false, not '${text}'`);
}

/** Parts an ingest's options into those of uploads and the settings. */
export function uploadOptions({ upload, deduplicate, ...settings }: Record<string, string>) {
  const [isUpload, deduplicates] = [isOn('upload', upload), isOn('deduplicate', deduplicate)];
  if (isUpload || !deduplicates) return { isUpload, deduplicates, settings };
  throw new TiflightError('invalid', 'The ingest option deduplicate is for uploads. Use on_duplicate');
}

export async function putUpload(
  { tracker, fleet }: FlightServices,
  session: Session,
  upload: Upload,
  { deduplicates, settings }: ReturnType<typeof uploadOptions>,
  call: ServerCall,
): Promise<Uint8Array> {
  const tracked = { ...tracker.receiving('upload for', upload, call), deduplicates };
  const context = contextOf(session, call, settings);
  const result = await session.trail.writing(
    () => session.loadSubject('upload', upload),
    context,
    () => receiveUpload(session, fleet.uploads, tracked, context),
    (staged) => ({ ...staged, outcome: 'staged' }),
  );
  return flight.PutResult.encode({ appMetadata: jsonBytes(result) }).finish();
}

export async function commitUploads(
  services: FlightServices,
  bytes: Uint8Array,
  call: ServerCall,
): Promise<Uint8Array> {
  const fields = { job: NAME, uploads: IDS, database: optional(NAME), table: NAME, overwrite: optional(SWITCH) };
  const body = jsonBody('CommitUploads', bytes, fields);
  const request = { ...body, database: body.database ?? undefined, overwrite: body.overwrite ?? false };
  const { session } = services.connections.of(call);
  const context = contextOf(session, call);
  const subject = () => session.loadSubject(request.overwrite ? 'overwrite with uploads' : 'commit uploads', request);
  const commit = () =>
    session.trail.writing(
      subject,
      context,
      () => commitJob(session, services.fleet, request, context),
      ({ rows, commitTs }) => ({ rows, commitTs }),
    );
  return jsonBytes(await services.tracker.writing('commit of uploads to', request, call, commit));
}

export async function discardUploads({ connections, fleet }: FlightServices, bytes: Uint8Array, call: ServerCall) {
  const { uploads } = jsonBody('DiscardUploads', bytes, { uploads: IDS });
  const owner = ownerOf(connections.of(call).session);
  await fleet.refresh();
  for (const id of uploads) await fleet.discard({ id, owner }, call.signal);
  return undefined;
}

export async function listGateways({ fleet }: FlightServices): Promise<Uint8Array> {
  await fleet.refresh();
  return jsonBytes({ gateways: fleet.serving.map(({ url }) => url) });
}
