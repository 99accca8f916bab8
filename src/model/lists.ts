/** As `flat`, which V8 is slow at. For lists as long as a join's keys. */
export function flattened<T>(lists: readonly (readonly T[])[]): T[] {
  const all: T[] = [];
  for (const list of lists) for (const item of list) all.push(item);
  return all;
}

/** The first entry that an earlier one equals. */
export function firstRepeated<T>(items: readonly T[], identity: (item: T) => string): T | undefined {
  const seen = new Set<string>();
  return items.find((item) => seen.size === seen.add(identity(item)).size);
}
