import { DataType, Dictionary, type Field, Int32, LargeList, type MetadataVersion, Schema } from 'apache-arrow';
import { Field as FlatField } from 'apache-arrow/fb/field';
import { Schema as FlatSchema } from 'apache-arrow/fb/schema';
import { Type as FlatType } from 'apache-arrow/fb/type';
import { malformed } from './malformed.js';

// apache-arrow knows neither run-end encoding nor list views. Both pick values by position, so here they become
// dictionaries, and only the loader of a batch can tell the difference.

/** A schema wants each dictionary to have its own id. These count down, away from those that writers give out. */
let lastId = 0;

export class RunEnds extends Dictionary {
  constructor(
    readonly ends: DataType,
    values: DataType,
  ) {
    super(values, new Int32(), --lastId);
  }
}

export class ListView extends LargeList<Dictionary> {
  constructor(
    item: Field,
    readonly isLarge: boolean,
  ) {
    super(item.clone({ type: new Dictionary(item.type, new Int32(), --lastId) }));
  }
}

const INDIRECT: readonly FlatType[] = [FlatType.RunEndEncoded, FlatType.ListView, FlatType.LargeListView];

/** Passes for a struct, so that apache-arrow decodes its children. */
class DisguisedField extends FlatField {
  get trueType(): FlatType {
    return super.typeType();
  }

  override typeType(): FlatType {
    return INDIRECT.includes(this.trueType) ? FlatType.Struct_ : this.trueType;
  }

  override children(index: number): DisguisedField {
    const child = new DisguisedField();
    super.children(index, child);
    return child;
  }
}

export class DisguisedSchema extends FlatSchema {
  override fields(index: number): DisguisedField {
    const field = new DisguisedField();
    super.fields(index, field);
    return field;
  }
}

export function decodeSchema(flat: DisguisedSchema, version: MetadataVersion): Schema {
  const disguised = Schema.decode(flat, new Map(), version);
  const dictionaries = new Map<number, DataType>();
  const fields = disguised.fields.map((field, at) => revealField(flat.fields(at), field, dictionaries));
  return new Schema(fields, disguised.metadata, dictionaries, version);
}

function revealField(flat: DisguisedField, field: Field, dictionaries: Map<number, DataType>): Field {
  const type: DataType = field.type;
  if (!DataType.isDictionary(type)) return field.clone({ type: revealType(flat, type, dictionaries) });
  const values = dictionaries.get(type.id) ?? revealType(flat, type.dictionary, dictionaries);
  dictionaries.set(type.id, values);
  return field.clone({ type: new Dictionary(values, type.indices, type.id, type.isOrdered) });
}

function revealType(flat: DisguisedField, type: DataType, dictionaries: Map<number, DataType>): DataType {
  const children = type.children ?? [];
  for (const [at, child] of children.entries()) children[at] = revealField(flat.children(at), child, dictionaries);
  if (!INDIRECT.includes(flat.trueType)) return type;
  const [first, second] = children;
  if (flat.trueType !== FlatType.RunEndEncoded) return new ListView(first, flat.trueType === FlatType.LargeListView);
  if (!DataType.isInt(first.type) || ![16, 32, 64].includes(first.type.bitWidth)) {
    throw malformed(`run ends have the type ${first.type}`);
  }
  return new RunEnds(first.type, second.type);
}
