// TiKV tells, without scanning, whether a region has changed. See its src/coprocessor/endpoint.rs and cache.rs.
import { fromLong, toUint64 } from '../../codec/long.js';
import { TIKV } from '../protocol.js';
import { lowerEnd } from '../routing/ranges.js';
import type { VersionAnswer, VersionQuestion } from '../types.js';
import { DAG_REQUEST, locksOf, readContext } from './coprocessor.js';
import type { Reader } from './reader.js';

/**
 * Asks the region that holds the range's start. The call covers all of the range in that region, since only there does
 * TiKV look for the in-memory locks of async and one-phase commits.
 */
export async function askDataVersion(reader: Reader, question: VersionQuestion): Promise<VersionAnswer> {
  const { range, dag, known, options, signal } = question;
  const { region, request, response } = await reader.send(
    TIKV.coprocessor,
    {
      key: range.start,
      backoff: reader.router.backoff(signal),
      replicas: options?.replicas,
      request: ({ end }) => ({
        context: readContext(options),
        tp: DAG_REQUEST,
        data: dag,
        startTs: toUint64(reader.ts),
        ranges: [{ start: range.start, end: lowerEnd(range.end, end) }],
        isCacheEnabled: true,
        cacheIfMatchVersion: toUint64(known?.index ?? 0n),
      }),
    },
    locksOf,
  );
  const index = response.isCacheHit ? (known?.index ?? 0n) : fromLong(response.cacheLastVersion);
  // A region made by a split counts anew, and with the partitioned Raft engine each store counts for itself.
  const name = `${region.id}.${region.version}.${request.context?.peer?.storeId}.${index}`;
  return {
    range: { start: range.start, end: lowerEnd(range.end, region.end) },
    version: index > 0n ? { name, index } : undefined,
    isSupported: index > 0n || Boolean(response.otherError),
  };
}
