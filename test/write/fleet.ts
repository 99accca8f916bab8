// Gateways in this process over one embedded cluster. Each can be cut off from the stores and from its peers.
import { randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { afterAll, beforeAll } from 'vitest';
import { TIKV } from '../../src/kv/protocol.js';
import { startGateway } from '../../src/server/gateway.js';
import { DEFAULT_SPOOL_SETTINGS } from '../../src/spool/settings.js';
import { SpoolSpace } from '../../src/spool/space.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';
import { writerAt } from '../support/uploads.js';

/** The gateway that made a call to a store. Each has a resource group of its name. */
export const senderOf = ({ request }) => request.context?.resourceControlContext?.resourceGroupName;

/** Carries one gateway's calls to another, while `state` is `up`. When `silent` it keeps its sockets open. */
async function openLink(port) {
  const sockets = new Set();
  const link = {
    state: 'up',
    onData() {},
    set(state) {
      link.state = state;
      if (state !== 'silent') for (const socket of sockets) socket.destroy();
    },
    close() {
      link.set('down');
      server.close();
    },
  };
  const server = createServer((near) => {
    if (link.state === 'down') return near.destroy();
    const far = connect(port, '127.0.0.1');
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from.setNoDelay());
      from.on('error', () => {}).on('close', () => sockets.delete(from) && to.destroy());
      from.on('data', (data) => {
        link.onData(data);
        if (link.state === 'up') to.write(data);
      });
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return Object.assign(link, { address: `127.0.0.1:${server.address().port}` });
}

/** A job of 8 KB is shared. `world` is from `useCluster`. */
export function useFleet(world, names, limits = {}) {
  const secret = randomBytes(32);
  const gateways = [];
  const links = [];
  const fleet = {
    links,

    /** Gives the outcome or the error. */
    commit: (table, uploads, more = {}) =>
      gateways[0].commit(table, uploads, { job: randomUUID(), ...more }).catch((error) => error),

    /** With `down` it is to all others as if it were killed. */
    cutOff(name, state = 'down') {
      for (const link of links) if (link.ends.includes(name)) link.set(state);
      const filter = { when: (call) => senderOf(call) === name, times: Infinity };
      for (const rpc of Object.keys(TIKV)) world.embedded.faults.dropRequest(rpc, filter);
    },

    async heal() {
      world.embedded.faults.clear();
      for (const link of links) {
        link.onData = () => {};
        if (link.state !== 'up') link.set('up');
      }
      for (const it of gateways) while ((await it.action('ListGateways')).gateways.length < names.length);
    },

    spooledBytes: () => gateways.reduce((sum, { space }) => sum + space.diskUsed + space.memoryUsed, 0),
  };

  fleet.start = async (name, options = {}) => {
    const spool = { ...DEFAULT_SPOOL_SETTINGS, memoryBytes: 1 << 18 };
    const cluster = { resourceGroup: name, limits: { splitBytes: 1 << 16, ...limits } };
    const { sqlServer } = world.services;
    const common = { host: '127.0.0.1', port: 0, log: SILENT_LOG, settings: { route: 'direct' }, cacheBytes: 0 };
    const gateway = await startGateway({
      pd: [world.embedded.pdAddress],
      sqlServer,
      secret,
      spool,
      cluster,
      ...common,
      ...options,
    });
    const address = `127.0.0.1:${gateway.port}`;
    const writer = writerAt(address);
    const close = () => {
      writer.close();
      return gateway.close();
    };
    return { ...writer, name, gateway, address, space: SpoolSpace.of(spool), close };
  };

  beforeAll(async () => {
    for (const name of names) gateways.push(await fleet.start(name));
    for (const from of gateways) {
      fleet[from.name] = from;
      for (const to of gateways.filter((it) => it !== from)) {
        const link = Object.assign(await openLink(to.gateway.port), { ends: [from.name, to.name] });
        links.push(link);
        await from.gateway.addPeers([link.address]);
      }
    }
  });

  afterAll(async () => {
    for (const link of links) link.close();
    await Promise.all(gateways.map(({ close }) => close()));
  });

  return fleet;
}
