import { IMPORT_SST } from '../kv/import/protocol.js';
import { ETCD_RANGE, HEALTH_CHECK, PD, TIKV } from '../kv/protocol.js';

export const RPCS = { ...PD, ...TIKV, ...IMPORT_SST, healthCheck: HEALTH_CHECK, etcdRange: ETCD_RANGE };

export type RpcName = keyof typeof RPCS;
export type TikvRpcName = keyof typeof TIKV;

type MessageOf<Name extends RpcName> = ReturnType<(typeof RPCS)[Name]['request']['decode']>;
/** A stream of requests with one response is answered when it is whole. */
type RequestOf<Name extends RpcName> = Name extends 'importWrite' ? MessageOf<Name>[] : MessageOf<Name>;
export type ResponseOf<Name extends RpcName> = Parameters<(typeof RPCS)[Name]['response']['encode']>[0];

type Reply<Name extends RpcName> = ResponseOf<Name> | (Name extends 'coprocessorStream' ? ResponseOf<Name>[] : never);

export type Handlers<Names extends RpcName> = {
  [Name in Names]: (request: RequestOf<Name>) => Reply<Name> | Promise<Reply<Name>>;
};

/** One request as a server received it. Each message on a Tso stream is a call of its own. */
export interface StoreCall<Name extends RpcName = RpcName> {
  rpc: Name;
  request: RequestOf<Name>;
  /** Undefined on PD. */
  storeId: number | undefined;
  /** The store that forwarded it. */
  viaStoreId?: number | undefined;
  /** Aborted once the client has given up or the server has stopped. */
  signal: AbortSignal;
}
