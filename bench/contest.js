// Times several ways to do one job, in turns, so that whatever else the machine does falls on all of them alike.
import { familyOf, metered, peakMibOf, sum } from './processes.js';

/** A query is pushed down once, fills the cache the next time, and has compute workers load their copies the third. */
export const CACHE_WARM_UPS = 3;

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/**
 * A way has a `name`, a `client` and perhaps a `gateway`. Only its `run` is timed, and its `check` throws if the result
 * is wrong. With `secondsOf`, the result says what the time was.
 */
export async function timeOnce({ cluster }, { client, gateway, prepare, run, check, secondsOf }) {
  await prepare?.();
  const pid = gateway?.child.pid;
  const groups = { client: [client.pid], gateway: () => (gateway ? familyOf(pid) : []), ...cluster.pids };
  const { result, ...figures } = await metered(groups, run);
  await check(result);
  return {
    ...figures,
    wallSeconds: secondsOf?.(result) ?? figures.wallSeconds,
    // Since the gateway began, so that what it took to fill the cache counts.
    gatewayMib: gateway ? { alone: peakMibOf(pid), withWorkers: sum(familyOf(pid).map(peakMibOf)) } : {},
  };
}

/** Says of each round whether it counts. */
export function* roundsOf({ runs }, job, warmUps) {
  for (let round = 1 - warmUps; round <= runs; round++) {
    console.error(`${job}: ${round < 1 ? 'warming up' : `round ${round} of ${runs}`}`);
    yield round >= 1;
  }
}

export async function contest(bench, job, ways, warmUps = 1) {
  const entered = ways.filter(Boolean);
  const runs = entered.map(() => []);
  for (const isTimed of roundsOf(bench, job, warmUps)) {
    for (const [at, way] of entered.entries()) {
      const figures = await timeOnce(bench, way);
      if (isTimed) runs[at].push(figures);
    }
  }
  return { job, ways: entered.map(({ name }, at) => ({ name, ...summary(runs[at]) })) };
}

const highest = (values) => Math.max(...values);

function combined(runs, combineTimes) {
  const byName = (figure, combine) =>
    Object.fromEntries(
      Object.keys(runs[0][figure]).map((name) => [name, combine(runs.map((run) => run[figure][name]))]),
    );
  return {
    wallSeconds: combineTimes(runs.map(({ wallSeconds }) => wallSeconds)),
    cpuSeconds: byName('cpuSeconds', combineTimes),
    peakMib: byName('peakMib', highest),
    gatewayMib: byName('gatewayMib', highest),
  };
}

/** Times are medians, and memory is the highest. */
export const summary = (runs) => ({ ...combined(runs, median), runs });

/** Contests that shared their rounds, as one whose run is a whole round. */
export function totalOf(job, contests) {
  const ways = contests[0].ways.map(({ name, runs }, turn) => {
    const round = (_, at) => contests.map(({ ways }) => ways[turn].runs[at]);
    return { name, ...summary(runs.map(round).map((all) => combined(all, sum))) };
  });
  return { job, ways };
}
