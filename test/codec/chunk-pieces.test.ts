import fc from 'fast-check';
import { expect, test } from 'vitest';
import { chunkWidth } from '../../src/codec/chunk/chunk.js';
import { chunkPieces } from '../../src/codec/chunk/pieces.js';
import { COLUMNS } from '../compute/columns.js';
import { chunkOf, rowsOf } from '../compute/support.js';

test("a chunk's pieces hold its rows, and only a single row exceeds the size", () => {
  const columns = [COLUMNS.raw, COLUMNS.big];
  const widths = columns.map(({ type }) => chunkWidth(type));
  const row = fc.tuple(fc.option(fc.uint8Array({ maxLength: 40 })), fc.option(fc.bigInt(-99n, 99n)));
  const property = fc.property(fc.array(row, { maxLength: 70, size: 'max' }), fc.nat(400), (rows, most) => {
    const chunk = chunkOf(columns, rows);
    const pieces = [...chunkPieces(chunk, widths, most)].map((piece) => rowsOf(columns, piece));
    expect(pieces.flat()).toEqual(rowsOf(columns, chunk));
    const sizeOf = (piece) => piece.reduce((sum, [bytes]) => sum + 8 + (bytes?.length ?? 0), 0);
    expect(pieces.filter((piece) => piece.length !== 1 && sizeOf(piece) > most)).toEqual([]);
  });
  fc.assert(property, { seed: 1 });
});
