// What processes use, as Linux's /proc tells it. Elsewhere, and for another machine's, there are no figures.
import { readdirSync, readFileSync, readlinkSync } from 'node:fs';

const TICKS_PER_SECOND = 100;
const SAMPLE_MS = 50;
const LISTENING = '0A';

export const sum = (values) => values.reduce((a, b) => a + b, 0);

/** A process may end at any time, or be another user's. */
function orElse(fallback, read) {
  try {
    return read();
  } catch {
    return fallback;
  }
}

const textOf = (path) => orElse('', () => readFileSync(`/proc/${path}`, 'utf8'));
const namesIn = (path) => orElse([], () => readdirSync(`/proc/${path}`));

export const childrenOf = (pid) => textOf(`${pid}/task/${pid}/children`).split(' ').filter(Boolean).map(Number);
export const familyOf = (pid) => [pid, ...childrenOf(pid)];

/** The processes that listen at those of the addresses that are on loopback. */
export function listenersOf(addresses) {
  const ports = addresses.flatMap((address) => /^(?:127\.[\d.]+|localhost|\[::1\]):(\d+)$/.exec(address)?.[1] ?? []);
  const sockets = `${textOf('net/tcp')}${textOf('net/tcp6')}`
    .split('\n')
    .map((line) => line.trim().split(/\s+/))
    .filter(([, local, , state]) => state === LISTENING && ports.includes(String(Number(`0x${local.split(':')[1]}`))))
    .map((fields) => `socket:[${fields[9]}]`);
  const targetOf = (pid, descriptor) => orElse('', () => readlinkSync(`/proc/${pid}/fd/${descriptor}`));
  const listens = (pid) => namesIn(`${pid}/fd`).some((descriptor) => sockets.includes(targetOf(pid, descriptor)));
  return namesIn('').map(Number).filter(Boolean).filter(listens);
}

/** With that of its children that have ended. */
export function cpuSecondsOf(pid) {
  const ticks = textOf(`${pid}/stat`).split(') ').at(-1).split(' ').slice(11, 15);
  return sum(ticks.map(Number)) / TICKS_PER_SECOND;
}

const mibOf = (pid, field) => Number(new RegExp(`${field}:\\s*(\\d+)`).exec(textOf(`${pid}/status`))?.[1] ?? 0) / 1024;

/** Since the process began. */
export const peakMibOf = (pid) => mibOf(pid, 'VmHWM');

/**
 * `groups` maps a name to the ids of its processes, or to a function that gives them if they come and go.
 * Memory is sampled, so a short peak can be missed.
 */
export async function metered(groups, work) {
  const pidsOf = (group) => (Array.isArray(group) ? group : group());
  const known = Object.entries(groups).filter(([, group]) => pidsOf(group).some((pid) => textOf(`${pid}/stat`)));
  const totals = (figureOf) => known.map(([, group]) => sum(pidsOf(group).map(figureOf)));
  const residentMib = () => totals((pid) => mibOf(pid, 'VmRSS'));
  const byName = (values) => Object.fromEntries(known.map(([name], at) => [name, values[at]]));
  let peaks = residentMib();
  const sample = () => {
    peaks = residentMib().map((mib, at) => Math.max(mib, peaks[at]));
  };
  const sampler = setInterval(sample, SAMPLE_MS);
  const before = totals(cpuSecondsOf);
  const start = performance.now();
  const result = await work().finally(() => clearInterval(sampler));
  const wallSeconds = (performance.now() - start) / 1000;
  const cpuSeconds = byName(totals(cpuSecondsOf).map((seconds, at) => seconds - before[at]));
  sample();
  return { result, wallSeconds, cpuSeconds, peakMib: byName(peaks) };
}
