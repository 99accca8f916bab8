import { makeData, RecordBatch, type Schema, Struct, Vector } from 'apache-arrow';
import { messageOf, TiflightError } from '../../../model/errors.js';
import { DEFAULT_IPC_LIMITS, type IpcLimits } from '../../../model/ipc-limits.js';
import { checkDictionariesSize } from './limits.js';
import { loadColumns } from './load-columns.js';
import { malformed } from './malformed.js';
import { type MessageHeader, readHeader } from './message-header.js';

/** Charged for each dictionary batch beside its bytes, so that endless empty deltas also reach the limit. */
const CHUNK_BYTES = 4096;

/** Turns the messages of one Arrow stream, as Flight carries them, into record batches that are safe to read. */
export class IpcDecoder {
  private streamSchema: Schema | undefined;
  private readonly dictionaries = new Map<number, Vector>();
  private readonly dictionaryBytes = new Map<number, number>();

  constructor(private readonly limits: IpcLimits = DEFAULT_IPC_LIMITS) {}

  /** Known once the first message has been pushed. */
  get schema(): Schema | undefined {
    return this.streamSchema;
  }

  /** A schema or a dictionary gives no batch. Batches and dictionaries may keep views of `body`. */
  async push(header: Uint8Array, body: Uint8Array): Promise<RecordBatch | undefined> {
    try {
      return await this.decode(readHeader(header), body);
    } catch (error) {
      // apache-arrow meets a missing part with whatever error comes of using it.
      throw error instanceof TiflightError ? error : malformed(messageOf(error), error);
    }
  }

  private async decode(header: MessageHeader, body: Uint8Array): Promise<RecordBatch | undefined> {
    const { dictionaries, streamSchema: schema } = this;
    const { messageBytes } = this.limits;
    if (header.kind === 'schema') {
      if (schema) throw malformed('the stream has a schema already');
      this.streamSchema = header.schema;
      return undefined;
    }
    if (!schema) throw malformed('the stream does not begin with a schema');
    if (header.kind === 'batch') {
      const types = schema.fields.map((field) => field.type);
      const children = await loadColumns(
        types,
        header.layout,
        body,
        dictionaries,
        schema.metadataVersion,
        messageBytes,
      );
      const { length } = header.layout;
      return new RecordBatch(schema, makeData({ type: new Struct(schema.fields), length, nullCount: 0, children }));
    }
    const type = schema.dictionaries.get(header.id);
    if (!type) throw malformed(`no field uses dictionary ${header.id}`);
    const earlier = header.isDelta ? dictionaries.get(header.id)?.data : [];
    if (!earlier) throw malformed(`it adds to dictionary ${header.id}, which has not been sent`);
    const values = await loadColumns([type], header.layout, body, dictionaries, schema.metadataVersion, messageBytes);
    this.measureDictionary(header.id, header.isDelta, Math.max(body.length, values[0].byteLength));
    dictionaries.set(header.id, new Vector([...earlier, ...values]));
    return undefined;
  }

  private measureDictionary(id: number, isDelta: boolean, bytes: number): void {
    const sizes = this.dictionaryBytes;
    sizes.set(id, (isDelta ? (sizes.get(id) ?? 0) : 0) + CHUNK_BYTES + bytes);
    checkDictionariesSize(
      [...sizes.values()].reduce((sum, size) => sum + size),
      this.limits.dictionaryBytes,
    );
  }
}
