import { hex } from '../common/bytes.js';

export interface ImageSymbol {
  readonly name: string;
  readonly address: number;
  /** 0 if unknown, as for most labels in assembly. */
  readonly size: number;
  readonly kind: 'function' | 'object' | 'label';
  readonly global: boolean;
}

/** Among symbols of one address or one name, the higher rank is the one that people expect to see. */
function rank(symbol: ImageSymbol): number {
  return (symbol.size > 0 ? 4 : 0) + (symbol.kind === 'function' ? 2 : 0) + (symbol.global ? 1 : 0);
}

/** How many nested or sizeless symbols `at` steps back over to find one that covers an address. */
const MAX_ENCLOSED_SYMBOLS = 16;

/** The symbols of an image, by name and by address. */
export class SymbolTable {
  /** In order of address. */
  readonly all: readonly ImageSymbol[];
  private names: Map<string, ImageSymbol> | undefined;

  constructor(symbols: ImageSymbol[]) {
    this.all = symbols.sort((a, b) => a.address - b.address || rank(a) - rank(b));
  }

  byName(name: string): ImageSymbol | undefined {
    if (!this.names) {
      this.names = new Map();
      for (const symbol of this.all) {
        if (symbol.global || !this.names.has(symbol.name)) this.names.set(symbol.name, symbol);
      }
    }
    return this.names.get(name);
  }

  /** The symbol that covers `address`, or else the sizeless label just before it. */
  at(address: number): ImageSymbol | undefined {
    let low = 0;
    let high = this.all.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.all[middle].address <= address) low = middle + 1;
      else high = middle;
    }
    for (let index = low - 1; index >= Math.max(0, low - MAX_ENCLOSED_SYMBOLS); index--) {
      const symbol = this.all[index];
      if (address < symbol.address + symbol.size) return symbol;
    }
    const nearest: ImageSymbol | undefined = this.all[low - 1];
    return nearest?.size === 0 ? nearest : undefined;
  }

  /** `address` as `name` or `name+0x1c`. */
  describe(address: number): string | undefined {
    const symbol = this.at(address);
    if (!symbol) return undefined;
    return address === symbol.address ? symbol.name : `${symbol.name}+${hex(address - symbol.address)}`;
  }
}
