import type { Field } from 'apache-arrow';
import { foldName } from '../model/names.js';

/** A second `id` becomes `id_2`. Most readers keep only one value for a name, and apache-arrow confuses their types. */
export function distinctNames(fields: readonly Field[]): string[] {
  const taken = new Set<string>();
  return fields.map(({ name }) => {
    let distinct = name;
    for (let number = 2; taken.has(foldName(distinct)); number++) distinct = `${name}_${number}`;
    taken.add(foldName(distinct));
    return distinct;
  });
}
