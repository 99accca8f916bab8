const OTHERS = '(other)';

/** Gives each of the first `most` names its own label, and all later ones a shared one. */
export function boundedLabel(most: number): (name: string) => string {
  const seen = new Set<string>();
  return (name) => {
    if (seen.size < most) seen.add(name);
    return seen.has(name) ? name : OTHERS;
  };
}

export const userLabel = boundedLabel(100);
export const tableLabel = boundedLabel(500);
