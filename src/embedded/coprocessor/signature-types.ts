import { Signature } from '../../sql/functions/signatures.js';
import { badPlan, type EvalType } from './wire-types.js';

// What TiKV demands of a call's types. It is written apart from the function table, so that it catches the table's slips.

interface Shape {
  result: EvalType;
  /** The arguments' types, given how many there are. */
  args(count: number): EvalType[];
}

const fixed = (result: EvalType, ...args: EvalType[]): Shape => ({ result, args: () => args });
const repeated = (result: EvalType, arg: EvalType): Shape => ({
  result,
  args: (count) => Array(Math.max(count, 1)).fill(arg),
});
const caseWhen = (result: EvalType): Shape => ({
  result,
  args: (count) => Array.from({ length: count }, (_, at) => (at % 2 === 0 && at < count - 1 ? 'int' : result)),
});

const binary = (kind: EvalType) => fixed(kind, kind, kind);

type Entry = [Signature, Shape];

const each = (names: (keyof typeof Signature)[], shape: Shape): Entry[] =>
  names.map((name) => [Signature[name], shape]);

/** The signatures whose names end in the type that they work on. */
const onType = (suffix: 'Int' | 'Real' | 'Decimal' | 'String' | 'Time' | 'Duration', kind: EvalType): Entry[] => [
  ...each(
    (['LT', 'LE', 'GT', 'GE', 'EQ', 'NE', 'NullEQ'] as const).map((comparison) => `${comparison}${suffix}` as const),
    fixed('int', kind, kind),
  ),
  [Signature[`In${suffix}`], repeated('int', kind)],
  [Signature[`IfNull${suffix}`], binary(kind)],
  [Signature[`If${suffix}`], fixed(kind, 'int', kind, kind)],
  [Signature[`Coalesce${suffix}`], repeated(kind, kind)],
  [Signature[`CaseWhen${suffix}`], caseWhen(kind)],
];

const SHAPES = new Map<Signature, Shape>([
  ...onType('Int', 'int'),
  ...onType('Real', 'real'),
  ...onType('Decimal', 'decimal'),
  ...onType('String', 'string'),
  ...onType('Time', 'time'),
  ...onType('Duration', 'duration'),
  ...each(['PlusReal', 'MinusReal', 'MultiplyReal', 'DivideReal', 'ModReal'], binary('real')),
  ...each(['PlusDecimal', 'MinusDecimal', 'MultiplyDecimal', 'ModDecimal'], binary('decimal')),
  ...each(['PlusInt', 'MinusInt', 'MultiplyInt', 'IntDivideInt', 'ModInt', 'MultiplyIntUnsigned'], binary('int')),
  ...each(['LogicalAnd', 'LogicalOr', 'LogicalXor'], binary('int')),
  ...each(['BitAndSig', 'BitOrSig', 'BitXorSig', 'LeftShift', 'RightShift'], binary('int')),
  ...each(['CastIntAsInt', 'AbsInt', 'UnaryMinusInt', 'BitNegSig', 'BitCount'], fixed('int', 'int')),
  ...each(['UnaryNotInt', 'IntIsNull', 'IntIsTrue', 'IntIsFalse'], fixed('int', 'int')),
  ...each(['Sign', 'RealIsNull', 'RealIsTrueWithNull'], fixed('int', 'real')),
  ...each(
    ['CastDecimalAsInt', 'CeilDecToInt', 'FloorDecToInt', 'DecimalIsNull', 'DecimalIsTrueWithNull'],
    fixed('int', 'decimal'),
  ),
  ...each(['CRC32', 'StringIsNull', 'CharLengthUTF8', 'Length'], fixed('int', 'string')),
  ...each(['TimeIsNull', 'Month', 'DayOfMonth', 'Year'], fixed('int', 'time')),
  ...each(['DurationIsNull', 'Hour', 'Minute', 'Second', 'MicroSecond'], fixed('int', 'duration')),
  ...each(['CastRealAsReal', 'AbsReal', 'CeilReal', 'FloorReal', 'Sqrt', 'UnaryMinusReal'], fixed('real', 'real')),
  ...each(
    ['CastDecimalAsDecimal', 'AbsDecimal', 'CeilDecToDec', 'FloorDecToDec', 'RoundDec', 'UnaryMinusDecimal'],
    fixed('decimal', 'decimal'),
  ),
  [Signature.CastIntAsReal, fixed('real', 'int')],
  [Signature.CastIntAsDecimal, fixed('decimal', 'int')],
  [Signature.CastDecimalAsReal, fixed('real', 'decimal')],
  [Signature.CastStringAsString, fixed('string', 'string')],
  [Signature.CastTimeAsTime, fixed('time', 'time')],
  [Signature.LikeSig, fixed('int', 'string', 'string', 'int')],
  [Signature.Concat, repeated('string', 'string')],
  [Signature.Substring2ArgsUTF8, fixed('string', 'string', 'int')],
  [Signature.Substring3ArgsUTF8, fixed('string', 'string', 'int', 'int')],
]);

export function checkSignatureTypes(signature: Signature, result: EvalType, args: EvalType[]): void {
  const shape = SHAPES.get(signature);
  if (!shape) throw badPlan(`The signature ${signature} is not supported`);
  const wanted = shape.args(args.length);
  if (result === shape.result && wanted.length === args.length && args.every((arg, at) => fits(arg, wanted[at])))
    return;
  throw badPlan(
    `The signature ${Signature[signature]} takes (${wanted}) to ${shape.result}, not (${args}) to ${result}`,
  );
}

/** An ENUM passes for its number or its name. */
const fits = (given: EvalType, wanted: EvalType): boolean =>
  given === wanted || (given === 'enum' && (wanted === 'int' || wanted === 'string'));
