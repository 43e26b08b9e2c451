/** As much of RFC 854 as makes a telnet client a plain terminal. */

const enum Telnet {
  SubnegotiationEnd = 240,
  Subnegotiation = 250,
  Will = 251,
  Do = 253,
  Command = 255,
}

const enum TelnetOption {
  Binary = 0,
  Echo = 1,
  SuppressGoAhead = 3,
}

const CARRIAGE_RETURN = 0x0d;
const NEWLINE = 0x0a;

/** Has the client send each key at once, and leave the echo to the guest. */
// biome-ignore format: a table
export const TELNET_GREETING: Uint8Array = Uint8Array.of(
  Telnet.Command, Telnet.Will, TelnetOption.Echo,
  Telnet.Command, Telnet.Will, TelnetOption.SuppressGoAhead,
  Telnet.Command, Telnet.Will, TelnetOption.Binary,
  Telnet.Command, Telnet.Do, TelnetOption.Binary,
);

export function telnetOutput(bytes: Uint8Array): Uint8Array {
  return Uint8Array.from([...bytes].flatMap((byte) => (byte === Telnet.Command ? [byte, byte] : [byte])));
}

/** Takes the client's commands out of its input, and what it adds to a carriage return. */
export class TelnetInput {
  private state: 'data' | 'return' | 'command' | 'option' = 'data';
  private isNegotiating = false;

  decode(bytes: Uint8Array): Uint8Array {
    return bytes.filter((byte) => this.isData(byte) && !this.isNegotiating);
  }

  private isData(byte: number): boolean {
    const { state } = this;
    this.state = 'data';
    if (state === 'option') return false;
    if (state === 'command') {
      if (byte === Telnet.Subnegotiation) this.isNegotiating = true;
      else if (byte === Telnet.SubnegotiationEnd) this.isNegotiating = false;
      else if (byte >= Telnet.Will && byte < Telnet.Command) this.state = 'option';
      return byte === Telnet.Command;
    }
    if (byte === Telnet.Command) this.state = 'command';
    else if (byte === CARRIAGE_RETURN) this.state = 'return';
    return byte !== Telnet.Command && !(state === 'return' && (byte === 0 || byte === NEWLINE));
  }
}
