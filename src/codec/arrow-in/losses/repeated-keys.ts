import { type Data, DataType } from 'apache-arrow';
import { MysqlCode } from '../../../model/mysql-codes.js';
import { asBuffer } from '../../bytes.js';
import { castError, showValue } from '../../cast/errors.js';
import { jsonText } from '../kernels/json-scalars.js';
import { bindValues, isArrowList, itemStarts, valueTypeOf } from '../values/values.js';

type Check = (row: number) => void;

const repeatedKey = (key: string | Uint8Array) =>
  castError(
    MysqlCode.InvalidJSONText,
    `A JSON object cannot have the key ${showValue(key)} twice. Make it a list of pairs`,
  );

const repeatedName = ({ children }: DataType): string | undefined => {
  const names = children.map(({ name }) => name).sort();
  return names.find((name, at) => at > 0 && name === names[at - 1]);
};

function mayRepeatKeys(given: DataType): boolean {
  const type = valueTypeOf(given);
  if (DataType.isMap(type) || (DataType.isStruct(type) && repeatedName(type) !== undefined)) return true;
  return (isArrowList(type) || DataType.isStruct(type)) && type.children.some((child) => mayRepeatKeys(child.type));
}

/** Throws for a row with a map or a struct, at any depth, of whose equal keys JSON would keep only the last. */
export const repeatedKeysCheck = (data: Data): Check | undefined =>
  mayRepeatKeys(data.type) ? bindValues(data, bindPlain, () => {}) : undefined;

function bindPlain(data: Data): Check {
  if (DataType.isStruct(data.type)) {
    const name = repeatedName(data.type);
    const members = data.children.map(repeatedKeysCheck);
    return (row) => {
      if (name !== undefined) throw repeatedKey(name);
      for (const check of members) check?.(row);
    };
  }
  const [items] = data.children;
  const isMap = DataType.isMap(data.type);
  const startOf = itemStarts(data);
  const checkItem = repeatedKeysCheck(isMap ? items.children[1] : items);
  const keyAt = isMap
    ? bindValues<Uint8Array | undefined>(
        items.children[0],
        (keys) => (at) => jsonText(keys, at),
        () => undefined,
      )
    : undefined;
  return (row) => {
    const seen = new Set<string>();
    for (let at = startOf(row); at < startOf(row + 1); at++) {
      checkItem?.(at);
      const key = keyAt?.(at);
      if (!key) continue;
      const text = asBuffer(key).toString();
      if (seen.has(text)) throw repeatedKey(key);
      seen.add(text);
    }
  };
}
