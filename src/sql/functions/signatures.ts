import { tipb } from '#proto';
import type { TikvForm } from './definition.js';

/** TiKV's number for a function on one set of argument types. The names are listed in proto/tipb.proto. */
export const Signature = tipb.ScalarFuncSig;
export type Signature = tipb.ScalarFuncSig;

/** One signature, whatever the arguments. */
export const always = (signature: Signature): TikvForm => ({ signatures: [signature], signatureOf: () => signature });
