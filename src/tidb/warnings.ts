import type { Connection, Query, RowDataPacket } from 'mysql2';
import { TiflightError } from '../model/errors.js';
import { MysqlCode } from '../model/mysql-codes.js';

interface Packet {
  isEOF(): boolean;
  eofWarningCount(): number;
}

/** mysql2 does not pass on the count of warnings that ends a result, so this looks at the packets that it is handed. */
export function countWarnings(command: Query): () => number {
  const hooked = command as unknown as { execute(packet: Packet | undefined, connection: unknown): boolean };
  const { execute } = hooked;
  let count = 0;
  hooked.execute = (packet, connection) => {
    if (packet?.isEOF()) count = packet.eofWarningCount() & 0xffff;
    return execute.call(command, packet, connection);
  };
  return () => count;
}

/** The error for a result in which TiDB has cut a GROUP_CONCAT short, and only warned. */
export async function cutInWarnings(connection: Connection): Promise<TiflightError | undefined> {
  const [rows] = await connection.promise().query<RowDataPacket[]>('SHOW WARNINGS');
  if (!rows.some(({ Code }) => Code === MysqlCode.CutValueGroupConcat)) return undefined;
  const remedy = 'SET group_concat_max_len to a larger value, or to any value to have it cut there';
  return new TiflightError('invalid', `A GROUP_CONCAT is longer than group_concat_max_len`, {
    remedy,
    mysqlCode: MysqlCode.CutValueGroupConcat,
  });
}

export function foundRowsLost(): TiflightError {
  const problem = "FOUND_ROWS() is lost, since the last query's warnings were searched for a cut GROUP_CONCAT";
  return new TiflightError('invalid', problem, {
    remedy: 'Count the rows that you read, or SET group_concat_max_len first',
  });
}
