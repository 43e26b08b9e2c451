import { describe, expect, test } from 'vitest';
import { Msr } from '../../../src/frontend/register-bits.js';
import { INSTRUCTIONS } from '../../../src/frontend/table/index.js';
import { assemble, bytesOfWords } from '../../support/assemble.js';
import { BareCore, type BareCoreOptions, TEST_ENGINES } from '../../support/bare-core.js';
import { ENCODINGS } from '../../support/encodings.js';

const ORIGIN = 0x10000;

/** Runs the words in turn, with each GPR 0 and page 0 mapped, and returns the exception that each one raises. */
async function getExceptions(words: readonly number[], options: BareCoreOptions): Promise<(string | undefined)[]> {
  const machine = await BareCore.create(options);
  const { state } = machine;
  machine.map(0, 0x1000, 'rw');
  machine.load({ origin: ORIGIN, bytes: bytesOfWords([...words, ...assemble('sc').words]) });
  const kinds: (string | undefined)[] = words.map(() => undefined);
  machine.onException = ({ kind, pc }) => {
    if (kind === 'system-call') return machine.core.stop();
    kinds[(pc - ORIGIN) / 4] = kind;
    state.pc += 4;
  };
  expect(machine.run()?.kind).toBe('system-call');
  expect(machine.core.instructions).toBe(kinds.filter((kind) => kind === undefined).length + 1);
  machine.dispose();
  return kinds;
}

const SPE_AND_FLOAT = ENCODINGS.filter(({ word }) => word >>> 26 === 4);

const ABSENT = {
  lwsync: 0x7c2004ac,
  mftb: 0x7c6c42e6,
  lswi: 0x7c6444aa,
  popcntb: 0x7c8300f4,
  fadd: 0xfc22182a,
  lfd: 0xc8240000,
  mfdcr: 0x7c600286,
  tlbia: 0x7c0002e4,
  ld: 0xe8640000,
  evmwlssf: 0x10642c43,
  evfsmadd: 0x10642a82,
  efdcfsid: 0x10602ae3,
  efdctsidz: 0x10602aeb,
};

const INVALID_FORMS = [
  'lwzu r3,0(r3)',
  'lbzux r3,r3,r4',
  'lhau r3,0(r0)',
  'stwu r3,0(r0)',
  'sthux r3,r0,r4',
  'lmw r20,0(r20)',
  'lmw r20,0(r31)',
  'lmw r0,0(0)',
  'bcctr 16,0',
  'bcctrl 0,0',
  '.long 0x7c242800 # cmp with L=1',
  '.long 0x7c64282f # lwzx with Rc=1',
  '.long 0x7c64292c # stwcx. with Rc=0',
  '.long 0x7c642829 # lwarx with EH=1',
  '.long 0x7c6428d0 # neg with an rB',
];

describe.for(TEST_ENGINES)('%s', (engine) => {
  const expectEach = async (options: BareCoreOptions, expected: (mnemonic: string) => string | undefined) => {
    const kinds = await getExceptions(
      SPE_AND_FLOAT.map(({ word }) => word),
      { engine, ...options },
    );
    const named = (getKind: (mnemonic: string, at: number) => unknown) =>
      Object.fromEntries(SPE_AND_FLOAT.map(({ mnemonic }, at) => [mnemonic, getKind(mnemonic, at)]));
    expect(named((_, at) => kinds[at])).toEqual(named(expected));
  };
  const isDouble = (mnemonic: string) => /^(efd|efscfd)/.test(mnemonic);

  test('the e500v1 lacks double precision, and nothing else', () =>
    expectEach({ cpu: 'e500v1' }, (mnemonic) => (isDouble(mnemonic) ? 'illegal' : undefined)));

  test('without MSR[SPE], the e500v1 runs only brinc', () =>
    expectEach({ cpu: 'e500v1', msr: Msr.PR }, (mnemonic) => {
      if (isDouble(mnemonic)) return 'illegal';
      return mnemonic === 'brinc' ? undefined : 'spe-unavailable';
    }));

  test('without MSR[SPE], the e500v2 runs scalar single precision too', () =>
    expectEach({ msr: Msr.PR }, (mnemonic) => (/^(brinc|efs(?!cfd))/.test(mnemonic) ? undefined : 'spe-unavailable')));

  test('privileged instructions and SPRs are refused in user state', async () => {
    const privileged = INSTRUCTIONS.filter((row) => row.privileged);
    const expected = 'dcbi mfmsr mtmsr rfci rfi rfmci tlbivax tlbre tlbsx tlbsync tlbwe wrtee wrteei';
    expect(privileged.map(({ mnemonic }) => mnemonic).sort()).toEqual(expected.split(' '));
    const words = [...privileged.map(({ match }) => match), ...assemble('mfspr 3,26; mtspr 272,3; mfspr 3,287').words];
    expect(await getExceptions(words, { engine })).toEqual(words.map(() => 'privileged'));
  });

  test('an unknown SPR is illegal or privileged, as its number says', async () => {
    const { words } = assemble('mfspr 3,2; mtspr 2,3; mfspr 3,16; mtspr 16,3');
    expect(await getExceptions(words, { engine })).toEqual(['illegal', 'illegal', 'privileged', 'privileged']);
  });

  test('instructions of other cores are illegal', async () => {
    const words = Object.values(ABSENT);
    expect(await getExceptions(words, { engine })).toEqual(words.map(() => 'illegal'));
  });

  test('invalid forms are illegal', async () => {
    const { words } = assemble(INVALID_FORMS.join('\n'));
    expect(await getExceptions(words, { engine })).toEqual(words.map(() => 'illegal'));
  });

  test('mfocrf and mtocrf run as mfcr and mtcrf, and the target hint of bclr is ignored', async () => {
    const machine = await BareCore.create({ engine });
    machine.load(assemble('li r4,-1; .long 0x7c920120; .long 0x7c780026; bl f; sc; f: .long 0x4e800820'));
    machine.state.cr = 0x12045678;
    expect(machine.run()?.kind).toBe('system-call');
    expect(machine.state.gpr[3]).toBe(0x12f45678);
  });
});
