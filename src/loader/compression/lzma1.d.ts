/** The package gives its sources as its types, and they do not pass our compiler's checks. tsconfig.json points here. */
export function decompress(data: Uint8Array): Uint8Array;
