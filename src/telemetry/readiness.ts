// What the HTTP health path reports. Its server starts before the gateway, which offers its answer once it listens.

const sources = new Set<() => boolean>();

/** Returns the function that withdraws it. */
export function offerReadiness(isServing: () => boolean): () => void {
  sources.add(isServing);
  return () => void sources.delete(isServing);
}

export const isReady = (): boolean => sources.size > 0 && [...sources].every((isServing) => isServing());
