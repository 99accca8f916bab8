import { Client, credentials, status } from '@grpc/grpc-js';
import { SERVICE_PATH } from '../../src/flight/transport/messages.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';
import { embeddedBackend } from '../support/backend.js';
import { openGateway } from '../support/gateway.js';
import { recordingPath } from '../support/recordings.js';

const HANG_MS = 30_000;
const FAULTS = [status.INTERNAL, status.UNKNOWN, status.UNAVAILABLE, status.DEADLINE_EXCEEDED];
const asIs = (bytes) => Buffer.from(bytes);

/** A gateway over an embedded cluster of its own, and a way to send it any bytes. `faults` has what went wrong. */
export async function openTarget() {
  const faults = [];
  let input;
  const error = ({ err }) => faults.push(`${input}\n${err?.stack?.split('\n').slice(0, 4).join('\n')}`);
  const backend = await embeddedBackend({ image: recordingPath('fixture/kv.jsonl.gz') });
  const log = Object.assign(Object.create(SILENT_LOG), { error });
  const gateway = await openGateway(backend, {
    log,
    serverLimits: { statementSeconds: 20, messageBytes: 8 << 20, parameterBytes: 8 << 20 },
  });
  const raw = new Client(gateway.address, credentials.createInsecure(), {
    'grpc.max_receive_message_length': -1,
    'grpc.enable_http_proxy': 0,
  });

  /** Gives the replies, or nothing if the call is refused. */
  async function send(label, method, messages) {
    input = label;
    const call = raw.makeBidiStreamRequest(SERVICE_PATH + method, asIs, asIs, { deadline: Date.now() + HANG_MS });
    for (const message of messages) call.write(message);
    try {
      return await call.end().toArray();
    } catch ({ code, details }) {
      const isLogged = code === status.INTERNAL && faults.at(-1)?.startsWith(label);
      if ((FAULTS.includes(code) && !isLogged) || details.includes('3024'))
        faults.push(`${label}\n${status[code]} ${details}`);
      return undefined;
    }
  }
  const close = () => {
    raw.close();
    return gateway.close();
  };
  return { ...gateway, faults, send, close };
}
