import { coprocessor, etcd, health, kvrpcpb as kv, pdpb as pd } from '#proto';

/** A generated message class: it encodes loose properties and decodes to an instance with every field present. */
export interface MessageCodec<Properties, Message> {
  encode(message: Properties): { finish(): Uint8Array };
  decode(bytes: Uint8Array): Message;
}

export interface Rpc<Request, Response> {
  path: string;
  request: Request;
  response: Response;
}

const service =
  (name: string) =>
  <Request, Response>(method: string, request: Request, response: Response): Rpc<Request, Response> => ({
    path: `/${name}/${method}`,
    request,
    response,
  });

const pdRpc = service('pdpb.PD');
const tikvRpc = service('tikvpb.Tikv');

/** All are unary but `tso`, which streams both ways. */
export const PD = {
  getMembers: pdRpc('GetMembers', pd.GetMembersRequest, pd.GetMembersResponse),
  tso: pdRpc('Tso', pd.TsoRequest, pd.TsoResponse),
  getRegion: pdRpc('GetRegion', pd.GetRegionRequest, pd.GetRegionResponse),
  scanRegions: pdRpc('ScanRegions', pd.ScanRegionsRequest, pd.ScanRegionsResponse),
  scatterRegion: pdRpc('ScatterRegion', pd.ScatterRegionRequest, pd.ScatterRegionResponse),
  getOperator: pdRpc('GetOperator', pd.GetOperatorRequest, pd.GetOperatorResponse),
  getStore: pdRpc('GetStore', pd.GetStoreRequest, pd.GetStoreResponse),
  getAllStores: pdRpc('GetAllStores', pd.GetAllStoresRequest, pd.GetAllStoresResponse),
  getGcSafePoint: pdRpc('GetGCSafePoint', pd.GetGCSafePointRequest, pd.GetGCSafePointResponse),
  updateServiceSafePoint: pdRpc(
    'UpdateServiceGCSafePoint',
    pd.UpdateServiceGCSafePointRequest,
    pd.UpdateServiceGCSafePointResponse,
  ),
};

export const ETCD_RANGE = service('etcdserverpb.KV')('Range', etcd.RangeRequest, etcd.RangeResponse);

/** The error with which PD says that it has ordered no move for a region. */
export const PD_REGION_NOT_FOUND = 6;
export const SCATTER_OPERATOR = 'scatter-region';

/** Asks a store to pass the call on to the store at this address. */
export const FORWARD_HEADER = 'tikv-forwarded-host';

/** All are unary but `coprocessorStream`, which has many responses. */
export const TIKV = {
  coprocessor: tikvRpc('Coprocessor', coprocessor.Request, coprocessor.Response),
  coprocessorStream: tikvRpc('CoprocessorStream', coprocessor.Request, coprocessor.Response),
  get: tikvRpc('KvGet', kv.GetRequest, kv.GetResponse),
  batchGet: tikvRpc('KvBatchGet', kv.BatchGetRequest, kv.BatchGetResponse),
  scan: tikvRpc('KvScan', kv.ScanRequest, kv.ScanResponse),
  prewrite: tikvRpc('KvPrewrite', kv.PrewriteRequest, kv.PrewriteResponse),
  commit: tikvRpc('KvCommit', kv.CommitRequest, kv.CommitResponse),
  batchRollback: tikvRpc('KvBatchRollback', kv.BatchRollbackRequest, kv.BatchRollbackResponse),
  heartBeat: tikvRpc('KvTxnHeartBeat', kv.TxnHeartBeatRequest, kv.TxnHeartBeatResponse),
  checkTxnStatus: tikvRpc('KvCheckTxnStatus', kv.CheckTxnStatusRequest, kv.CheckTxnStatusResponse),
  checkSecondaryLocks: tikvRpc('KvCheckSecondaryLocks', kv.CheckSecondaryLocksRequest, kv.CheckSecondaryLocksResponse),
  resolveLock: tikvRpc('KvResolveLock', kv.ResolveLockRequest, kv.ResolveLockResponse),
  scanLock: tikvRpc('KvScanLock', kv.ScanLockRequest, kv.ScanLockResponse),
  pessimisticLock: tikvRpc('KvPessimisticLock', kv.PessimisticLockRequest, kv.PessimisticLockResponse),
  pessimisticRollback: tikvRpc('KVPessimisticRollback', kv.PessimisticRollbackRequest, kv.PessimisticRollbackResponse),
  splitRegion: tikvRpc('SplitRegion', kv.SplitRegionRequest, kv.SplitRegionResponse),
};

export const HEALTH_CHECK = service('grpc.health.v1.Health')(
  'Check',
  health.HealthCheckRequest,
  health.HealthCheckResponse,
);
