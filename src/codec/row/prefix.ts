// Prefix indexes, as `TruncateIndexValue` in TiDB's pkg/tablecodec/tablecodec.go.
import type { IndexPart } from '../../model/table.js';
import type { ByteWriter } from '../byte-writer.js';
import { codePointAt, encodedLength, endOfCharacters, MALFORMED } from '../collation/utf8.js';
import type { RowCells } from './row-cells.js';

/** Writes as much of a string cell as the index part takes: bytes of binary and ASCII, otherwise characters. */
export function writePrefix(out: ByteWriter, part: IndexPart, cells: RowCells, position: number): void {
  const source = cells.data.buffer;
  const start = cells.starts[position];
  const end = cells.ends[position];
  const { charset } = part.column.type;
  if (part.prefixLength < 0) out.range(source, start, end);
  else if (charset === 'binary' || charset === 'ascii')
    out.range(source, start, Math.min(end, start + part.prefixLength));
  else {
    const cut = endOfCharacters(source, start, end, part.prefixLength);
    if (cut === end) out.range(source, start, end);
    else writeAsUtf8(out, source, start, cut);
  }
}

/** A latin1 column holds any bytes. When TiDB cuts such a value, those that are not UTF-8 become U+FFFD. */
function writeAsUtf8(out: ByteWriter, source: Uint8Array, start: number, end: number): void {
  for (let at = start; at < end; ) {
    const codePoint = codePointAt(source, at, end);
    const next = at + encodedLength(codePoint);
    if (codePoint === MALFORMED) out.byte(0xef).byte(0xbf).byte(0xbd);
    else out.range(source, at, next);
    at = next;
  }
}
