import { asBuffer } from '../../../codec/bytes.js';
import { effectiveCollation } from '../../../codec/collation/collations.js';
import { sortKey } from '../../../codec/collation/sort-key.js';
import { familyOf } from '../../../model/column-type.js';
import type { Call, Expr } from '../../bound/expr.js';
import { unsupported } from '../../errors.js';
import { deriveComparisonCollation } from '../conditions/collation.js';
import { comparatorOf } from '../conditions/compare-values.js';
import { asDouble, asInteger } from '../conversions/convert.js';
import { integerType, isIntegral } from '../conversions/types.js';
import type { Binding, FunctionDefinition } from '../definition.js';
import { strict } from '../strict.js';
import { asStringOf, signed } from './arguments.js';
import { BYTES, CHARACTERS, charactersOf, fromRawText, rawText } from './characters.js';
import { lowerText } from './letter-case.js';

/** A position from 1, or 0. */
type Search = (text: Uint8Array, wanted: Uint8Array) => number;

/** The call's `option` is the collation as declared, which counts even on a cluster without new collations. */
function bindSearch(name: string, strings: Expr[], binding: Binding, integers: Expr[] = []): Expr {
  const derived = deriveComparisonCollation(strings, name, binding);
  const args = [
    ...strings.map((arg) => asStringOf(arg, derived, binding)),
    ...integers.map((arg) => asInteger(arg, binding)),
  ];
  return binding.make(name, args, integerType(), { collation: derived.effective, option: derived.collation });
}

const ignoresCase = ({ option = '' }: Call): boolean => option.endsWith('_ci');
const lowered = (text: Uint8Array): Uint8Array => Buffer.from(lowerText(text));

/** Matches bytes, in lower case if the collation ignores case. */
function plainSearch(call: Call): Search {
  const units = call.option === 'binary' ? BYTES : CHARACTERS;
  const fold = ignoresCase(call) ? lowered : (text: Uint8Array) => text;
  return (written, wanted) => {
    const text = fold(written);
    const at = asBuffer(text).indexOf(fold(wanted));
    return at < 0 ? 0 : units.count(text.subarray(0, at)) + 1;
  };
}

function weightSearch({ collation = 'binary' }: Call): Search {
  const untrimmed = { ...effectiveCollation(collation, true), trimsSpaces: false };
  return (text, wanted) => {
    let before = asBuffer(sortKey(untrimmed, text)).indexOf(sortKey(untrimmed, wanted));
    if (before < 0) return 0;
    let position = 1;
    for (const [, character] of charactersOf(text)) {
      if (before <= 0) break;
      before -= sortKey(untrimmed, character).length;
      position++;
    }
    return position;
  };
}

/** TiDB's LOCATE goes by weights for constants, and for columns by whichever way suits the expression around it. */
function locateSearch(call: Call): Search {
  const plain = plainSearch(call);
  if (!ignoresCase(call)) return plain;
  const byWeights = weightSearch(call);
  if (call.args.length === 2 && call.args.every((arg) => arg.kind === 'constant')) return byWeights;
  return (text, wanted) => {
    const position = plain(text, wanted);
    if (position === byWeights(text, wanted)) return position;
    throw unsupported(`LOCATE where ${call.option} matches letters that differ by more than case`);
  };
}

const locate: FunctionDefinition = {
  name: 'locate',
  aliases: ['position'],
  arity: [2, 3],
  bind: (args, binding) => bindSearch('locate', args.slice(0, 2), binding, args.slice(2)),
  evaluate: strict((call) => {
    const search = locateSearch(call);
    const units = call.option === 'binary' ? BYTES : CHARACTERS;
    return (wanted: Uint8Array, text: Uint8Array, ...[from]: bigint[]) => {
      if (from === undefined) return BigInt(search(text, wanted));
      const skipped = signed(from) - 1;
      if (skipped < 0 || skipped > units.count(text) - units.count(wanted)) return 0n;
      const position = search(units.slice(text, skipped), wanted);
      return BigInt(position === 0 ? 0 : skipped + position);
    };
  }),
};

const instr: FunctionDefinition = {
  name: 'instr',
  arity: [2, 2],
  bind: (args, binding) => bindSearch('instr', args, binding),
  evaluate: strict((call) => {
    const search = plainSearch(call);
    return (text: Uint8Array, wanted: Uint8Array) => BigInt(search(text, wanted));
  }),
};

const findInSet: FunctionDefinition = {
  name: 'find_in_set',
  arity: [2, 2],
  bind: (args, binding) => bindSearch('find_in_set', args, binding),
  evaluate: strict(({ args, collation }) => {
    const compare = comparatorOf(args[0].type, collation);
    return (wanted: Uint8Array, list: Uint8Array) => {
      const members = list.length === 0 ? [] : rawText(list).split(',');
      return BigInt(members.findIndex((member) => compare(wanted, fromRawText(member)) === 0) + 1);
    };
  }),
};

const field: FunctionDefinition = {
  name: 'field',
  arity: [2, Number.POSITIVE_INFINITY],
  bind(args, binding) {
    if (args.every(({ type }) => ['string', 'enum', 'set', 'null'].includes(familyOf(type))))
      return bindSearch('field', args, binding);
    const areIntegers = args.every(({ type }) => isIntegral(type));
    return binding.make('field', areIntegers ? args : args.map((arg) => asDouble(arg, binding)), integerType());
  },
  evaluate({ args, collation }, [wantedOf, ...choices]) {
    const compare = comparatorOf(args[0].type, collation);
    return (row) => {
      const wanted = wantedOf(row);
      if (wanted === null) return 0n;
      const position = choices.findIndex((choiceOf) => {
        const choice = choiceOf(row);
        // TiDB compares the 64 bits, whatever the signs.
        if (typeof choice === 'bigint') return BigInt.asIntN(64, choice - (wanted as bigint)) === 0n;
        return choice !== null && compare(wanted, choice) === 0;
      });
      return BigInt(position + 1);
    };
  },
};

export const SEARCH_FUNCTIONS = [locate, instr, findInSet, field];
