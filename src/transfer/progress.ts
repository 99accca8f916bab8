/** A job keeps these up to date, for whoever wants to show them. */
export interface Progress {
  rows: number;
  fraction: number;
}
