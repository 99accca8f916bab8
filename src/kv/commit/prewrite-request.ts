import { kvrpcpb } from '#proto';
import { TIKV } from '../protocol.js';
import type { Batch } from './batch.js';

// A message's fields may come in any order, so the other fields are appended to a batch's bytes.

type Prewrite = Omit<kvrpcpb.PrewriteRequest.$Properties, 'mutations'> & { mutations: Batch };
type Commit = Omit<kvrpcpb.CommitRequest.$Properties, 'keys'> & { keys: Batch };

const joined = (fields: { finish(): Uint8Array }, batch: Batch) => ({
  finish: () => batch.followedBy(fields.finish()),
});

export const PREWRITE = {
  ...TIKV.prewrite,
  request: {
    encode: ({ mutations, ...fields }: Prewrite) => joined(kvrpcpb.PrewriteRequest.encode(fields), mutations),
  },
};

export const COMMIT_KEYS = {
  ...TIKV.commit,
  request: { encode: ({ keys, ...fields }: Commit) => joined(kvrpcpb.CommitRequest.encode(fields), keys) },
};
