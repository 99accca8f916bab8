import type { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { invalid, unsupported } from '../errors.js';

/** TiDB may have the function, so it is asked. The code is the one that TiDB gives if it has not. */
export function missingFunction(name: string, database: string): TiflightError {
  return unsupported(`the function ${name.toUpperCase()}, which it does not know`).with({
    mysqlCode: database === '' ? MysqlCode.NoDB : MysqlCode.SpDoesNotExist,
  });
}

export const wrongArgumentCount = (name: string): TiflightError =>
  invalid(MysqlCode.WrongParamcountToNativeFct, `Incorrect parameter count in the call to native function '${name}'`);
