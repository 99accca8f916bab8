/** The release that the embedded cluster behaves as. */
export const VERSION = '8.5.3';

export const embeddedIdentity = () => ({ version: `8.0.11-TiDB-v${VERSION}`, account: 'root@%' });
