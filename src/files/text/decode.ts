import { isUtf8 } from 'node:buffer';
import { TextDecoder } from 'node:util';
import { invalid, orPass } from '../errors.js';

export const NAME_THE_ENCODING = orPass('Save it as UTF-8', 'its encoding, as in --encoding windows-1252 or utf-16');

/** The one place where a file's bytes become text. Bytes that are not of the encoding are an error. */
export async function* decodeText(chunks: AsyncIterable<Uint8Array>, name: string, encoding = 'utf-8') {
  const decoder = decoderOf(encoding);
  let line = 1;
  const decode = (chunk?: Uint8Array): string => {
    try {
      return decoder.decode(chunk, { stream: chunk !== undefined });
    } catch {
      const place = chunk && decoder.encoding === 'utf-8' ? line + soundLines(chunk) : `${line} or later`;
      throw invalid(`${name}, line ${place}: the text is not ${decoder.encoding.toUpperCase()}. ${NAME_THE_ENCODING}`);
    }
  };
  for await (const chunk of chunks) {
    const text = decode(chunk);
    line += countBreaks(text);
    yield text;
  }
  decode();
}

function decoderOf(encoding: string): TextDecoder {
  try {
    return new TextDecoder(encoding, { fatal: true });
  } catch {
    throw invalid(`--encoding ${encoding} is unknown. Name one such as windows-1252, utf-16 or gbk`);
  }
}

/** How many lines of a chunk are UTF-8, for a message. The chunk may begin inside a character. */
function soundLines(chunk: Uint8Array): number {
  let start = chunk.findIndex((byte) => byte >> 6 !== 0b10);
  for (let count = 0; ; count++) {
    const end = chunk.indexOf(0x0a, start);
    if (end < 0 || !isUtf8(chunk.subarray(start, end))) return count;
    start = end + 1;
  }
}

export const countBreaks = (text: string): number => text.match(/\r\n|\r(?!$)|\n/g)?.length ?? 0;

/** Each with its line break. That is CR only in a text without any LF. */
export async function* linesOf(chunks: AsyncIterable<string>): AsyncGenerator<string> {
  let rest = '';
  let hasLineFeed = false;
  for await (const chunk of chunks) {
    let from = 0;
    for (let end = chunk.indexOf('\n'); end >= 0; end = chunk.indexOf('\n', from)) {
      yield rest + chunk.slice(from, end + 1);
      [rest, from, hasLineFeed] = ['', end + 1, true];
    }
    rest += chunk.slice(from);
  }
  if (rest) yield* hasLineFeed ? [rest] : rest.split(/(?<=\r)/);
}
