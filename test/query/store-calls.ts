import { tipb } from '#proto';
import { embeddedBackend } from '../support/backend.js';
import { openGateway, readBatches, rowsOf } from '../support/gateway.js';
import { recordingPath } from '../support/recordings.js';

export async function openFixture() {
  const image = recordingPath('fixture/kv.jsonl.gz');
  const gateway = await openGateway(await embeddedBackend({ image, regionKeys: 300 }));
  await gateway.client.execute('USE fixture');
  await gateway.client.execute("SET tiflight_cache = OFF, tiflight_zero_dates = 'null', group_concat_max_len = 1024");
  return gateway;
}

/** Runs a query under some settings, and gives its rows and the coprocessor calls that it made. */
export async function observeCalls(gateway, sql, settings = {}) {
  const { client } = gateway;
  const set = (textOf) => Object.keys(settings).map((name) => client.execute(`SET tiflight_${name} = ${textOf(name)}`));
  await Promise.all(set((name) => settings[name]));
  const calls = [];
  const record = ({ request }, { data }) => {
    // A region error has no data.
    if (!data) return;
    const { executors } = tipb.DAGRequest.decode(request.data);
    calls.push({
      region: request.context.regionId.toNumber(),
      ranges: request.ranges,
      executors: executors.map(({ tp }) => tipb.ExecType[tp].slice(4)).join(' '),
      rows: tipb.SelectResponse.decode(data).chunks.reduce(
        (sum, { rowsData }) => sum + Buffer.from(rowsData).readUInt32LE(),
        0,
      ),
    });
  };
  const watching = gateway.embedded.faults.after('coprocessor', record, { times: Infinity });
  try {
    const { tickets } = await client.execute(sql);
    const rows = rowsOf(await readBatches(client, tickets));
    const moved = calls.reduce((sum, call) => sum + call.rows, 0);
    return {
      rows,
      calls,
      moved,
      endpoints: tickets.length,
      plans: [...new Set(calls.map(({ executors }) => executors))],
    };
  } finally {
    watching.remove();
    await Promise.all(set(() => 'DEFAULT'));
  }
}
