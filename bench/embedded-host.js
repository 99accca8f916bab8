// The embedded cluster as a child process. Unlike `tiflight sandbox`, it also runs the DDL that its parent sends.
import { startEmbedded } from '../dist/server/embedded.js';
import { runUntilSignal } from '../dist/server/lifetime.js';
import { createLog } from '../dist/telemetry/log.js';

await runUntilSignal(async (keep) => {
  const { pd, sqlServer } = await startEmbedded({}, 0, createLog('warn'), keep);
  process.on('message', async ({ sql, database }) => {
    await sqlServer.runDdl(sql, { database });
    process.send({});
  });
  process.channel.unref();
  process.send({ pd: pd.join() });
});
