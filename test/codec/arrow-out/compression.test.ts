import { expect, test } from 'vitest';
import { flight } from '#proto';
import { IpcDecoder } from '../../../src/codec/arrow-in/ipc/ipc-decoder.js';
import { batchMessages } from '../../../src/codec/arrow-out/batch-messages.js';
import { compressed } from '../../../src/codec/arrow-out/compression.js';
import { schemaHeader } from '../../../src/codec/arrow-out/schema.js';
import { NOTES, notes, notesBatch, rowsOf } from '../../support/gateway.js';

test.each(['lz4', 'zstd'])('%s makes a frame smaller, and keeps its rows', async (codec) => {
  const rows = notes(500, 200);
  const plain = flight.FlightData.encode(batchMessages(notesBatch(rows))[0]).finish();
  const { value: frame } = await compressed([plain], codec).next();
  expect(frame.length).toBeLessThan(plain.length / 4);
  const decoder = new IpcDecoder();
  await decoder.push(schemaHeader(NOTES), new Uint8Array());
  const { dataHeader, dataBody } = flight.FlightData.decode(frame);
  expect(rowsOf([await decoder.push(dataHeader, dataBody)])).toEqual(rows);
});
