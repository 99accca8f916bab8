import { TiflightError } from '../../model/errors.js';
import type { WeightsName } from './weights.js';

export interface Collation {
  name: string;
  /** MySQL's number. TiKV takes it negated where new collations are on. */
  id: number;
  charset: string;
  /** Whether trailing spaces play no part in comparisons. */
  trimsSpaces: boolean;
  /** Undefined where the bytes themselves are the key. */
  weights: WeightsName | undefined;
}

const define = (name: string, id: number, spaces: 'trimmed' | 'kept', weights?: WeightsName): Collation => ({
  name,
  id,
  charset: name.split('_')[0],
  trimsSpaces: spaces === 'trimmed',
  weights,
});

const BINARY = define('binary', 63, 'kept');

export const COLLATIONS: readonly Collation[] = [
  BINARY,
  define('ascii_bin', 65, 'trimmed'),
  define('latin1_bin', 47, 'trimmed'),
  define('utf8_bin', 83, 'trimmed'),
  define('utf8_general_ci', 33, 'trimmed', 'utf8mb4_general_ci'),
  define('utf8_unicode_ci', 192, 'trimmed', 'utf8mb4_unicode_ci'),
  define('utf8mb4_bin', 46, 'trimmed'),
  define('utf8mb4_general_ci', 45, 'trimmed', 'utf8mb4_general_ci'),
  define('utf8mb4_unicode_ci', 224, 'trimmed', 'utf8mb4_unicode_ci'),
  define('utf8mb4_0900_bin', 309, 'kept'),
  define('utf8mb4_0900_ai_ci', 255, 'kept', 'utf8mb4_0900_ai_ci'),
  define('gbk_bin', 87, 'trimmed', 'gbk_bin'),
  define('gbk_chinese_ci', 28, 'trimmed', 'gbk_chinese_ci'),
];

const BY_NAME = new Map(COLLATIONS.map((collation) => [collation.name, collation]));

export const findCollation = (name: string): Collation | undefined => BY_NAME.get(name);

/** How a cluster compares strings of this collation: without new collations, always as plain bytes. */
export function effectiveCollation(name: string, newCollations: boolean): Collation {
  const collation = newCollations ? findCollation(name) : BINARY;
  if (!collation) throw new TiflightError('needs-tidb', `The collation '${name}' is not one that tiflight knows`);
  return collation;
}
