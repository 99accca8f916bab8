import { import_sstpb as sst } from '#proto';

/** `importWrite` takes a stream of requests, and has one response. */
export const IMPORT_SST = {
  importWrite: { path: '/import_sstpb.ImportSST/Write', request: sst.WriteRequest, response: sst.WriteResponse },
  multiIngest: {
    path: '/import_sstpb.ImportSST/MultiIngest',
    request: sst.MultiIngestRequest,
    response: sst.IngestResponse,
  },
};

/** The type of the coprocessor request that sums up a range. */
export const CHECKSUM_REQUEST = 105;
