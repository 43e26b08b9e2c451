import { expect, it } from 'vitest';
import { CODE, describeVariants, ESR, MSR, ROM } from '../../support/bare-metal.js';

const ALL = 0xffffffff;
const range = (first: number, last: number) => Array.from({ length: last - first + 1 }, (_, n) => first + n);

/** The bits that read back after writing ones. */
function readWriteMasks(v2: boolean): Map<number, number> {
  const groups: [number[], number][] = [
    [[1], 0xe000007f],
    [[8, 9, 26, 27, 58, 59, 61, 256, ...range(272, 279), 316, 317, 513, 514, 570, 571], ALL],
    [[48, 633, 634], 0xff],
    [[62], 0x0eb20080],
    [[63], 0xffff0000],
    [[308], 0x4fcf8001],
    [[309, 310], 0xffc00000],
    [[312, 313], 0xfffffffc],
    [[340], 0xffdfe000],
    [[...range(400, 406), 408, ...range(410, 415), ...range(528, 531)], 0xfff0],
    [[624], v2 ? 0x100f0003 : 0x100f0001],
    [[625], 0xc0ff1f00],
    [[626], 0xfffff07f],
    [[627], 0xfffff3ff],
    [[628], 0x10030f7f],
    [[630], 0x00ff0001],
    [[944], v2 ? 0xf : 0],
    [[1008], v2 ? 0x80e060c1 : 0x80e06001],
    // Self-clearing bits and status bits that only hardware sets read as 0.
    [[1010, 1011], 0x18e01],
    [[1013], 1],
    [[304, 336, 572, 1012, 407, 409], 0],
  ];
  return new Map(groups.flatMap(([numbers, mask]) => numbers.map((spr) => [spr, mask] as const)));
}

describeVariants('registers', ({ v2, rig, rigAtReset }) => {
  it('keeps the defined bits of each read-write SPR', () => {
    const masks = [...readWriteMasks(v2)];
    const probes = masks.map(([spr], n) => `mtspr ${spr},r3; mfspr r4,${spr}; mtspr ${spr},r0; stw r4,${4 * n}(0)`);
    const machine = rig().run(`li r3,-1; ${probes.join(';')}`);
    expect(machine.taken).toEqual([]);
    expect(masks.map(([spr], n) => [spr, machine.readWord(4 * n)])).toEqual(masks);
  });

  it('identifies the core and its geometry', () => {
    const sprs = [287, 1023, 515, 516, 688, 689, 1015];
    const { gpr } = rig({ svr: 0x80340011 }).run(sprs.map((spr, n) => `mfspr ${n},${spr}`).join(';'));
    const tlbs = v2 ? [0x04110200, 0x101bc010] : [0x02110100, 0x1019c010];
    expect([...gpr.slice(0, 7)]).toEqual([
      v2 ? 0x80210022 : 0x80200020,
      0x80340011,
      0x383820,
      0x383820,
      ...tlbs,
      0x19c4,
    ]);
  });

  it('has exactly the SPRs of the manual and those that boot code assumes', () => {
    const both = [...readWriteMasks(v2).keys(), 22, 286, 512, 574, 575, 976, 977, 1009];
    const readOnly = [
      ...range(259, 263),
      268,
      269,
      287,
      515,
      516,
      573,
      688,
      689,
      1015,
      1023,
      ...(v2 ? [526, 527, 569] : []),
    ];
    const sorted = (numbers: number[]) => numbers.toSorted((a, b) => a - b);
    const { processor } = rig();
    expect(range(0, 1023).filter((spr) => processor.readSpr(spr) !== undefined)).toEqual(
      sorted([...both, ...readOnly]),
    );
    expect(range(0, 1023).filter((spr) => processor.writeSpr(spr, 0))).toEqual(sorted([...both, 54, 284, 285]));
  });

  it('tells illegal from privileged by the SPR number', () => {
    const machine = rig();
    const cases: [string, number, number | undefined][] = [
      ['mfspr r3,2', MSR.PR, ESR.PIL],
      ['mfspr r3,18', MSR.PR, ESR.PPR],
      ['mfspr r3,2', 0, ESR.PIL],
      ['mfspr r3,18', 0, ESR.PIL],
      ['mfspr r3,SRR0', MSR.PR, ESR.PPR],
      ['mtspr DEC,r3', MSR.PR, ESR.PPR],
      ['mfspr r3,287', MSR.PR, ESR.PPR],
      ['mtspr 287,r3', 0, ESR.PIL],
      ['mfspr r3,DECAR', 0, ESR.PIL],
      ['mtspr 259,r3', 0, ESR.PIL],
      ['mtspr TBL,r3', MSR.PR, ESR.PIL],
      ['mfspr r3,TBL; mtspr 256,r3; mtspr BBEAR,r3; mfspr r3,515', MSR.PR, undefined],
      ['mfspr r3,ATBL', MSR.PR, v2 ? undefined : ESR.PIL],
    ];
    for (const [source, msr, esr] of cases) expect(machine.firstInterrupt(source, msr)?.esr, source).toBe(esr);
  });

  it('lets user state read SPRG3 to SPRG7', () => {
    const writes = range(3, 7).map((n) => `set ${272 + n},${n * 11}`);
    const reads = range(3, 7).map((n) => `mfspr ${n},${256 + n}`);
    const { gpr } = rig().run([...writes, `setmsr ${MSR.PR}`, ...reads].join(';'));
    expect([...gpr.slice(3, 8)]).toEqual([33, 44, 55, 66, 77]);
  });

  it('keeps the defined bits of the MSR, and wrtee changes only EE', () => {
    const { gpr } = rig().run(
      `setmsr ${~MSR.PR}; mfmsr r3; wrteei 0; mfmsr r4; setmsr 0; li r5,-1; wrtee r5; mfmsr r5`,
    );
    expect([...gpr.slice(3, 6)]).toEqual([0x06069634, 0x06061634, 0x8000]);
  });

  it('refuses supervisor instructions in user state', () => {
    const machine = rig();
    const sources =
      'mfmsr r3|mtmsr r3|wrtee r3|wrteei 1|rfi|rfci|rfmci|tlbre|tlbwe|tlbsx 0,r3|tlbivax 0,r3|tlbsync|dcbi 0,r3';
    for (const source of sources.split('|')) {
      expect(machine.firstInterrupt(source, MSR.PR), source).toMatchObject({ name: 'program', at: CODE, esr: ESR.PPR });
    }
  });

  it('starts at 0xFFFFFFFC with only the last page mapped and the time base stopped', () => {
    const machine = rigAtReset();
    const { processor, gpr } = machine;
    machine.writeCode(
      'mfmsr r3; mfspr r4,TBL; set MAS0,0x10000000; tlbre; mfspr r5,MAS1; mfspr r6,MAS2; mfspr r7,MAS3; lwz r8,0(0)',
      ROM,
    );
    machine.writeCode(`b ${ROM}`, 0xfffffffc);
    for (const round of [1, 2]) {
      expect(processor.run(100)).toBe('stop');
      expect([...gpr.slice(3, 8)]).toEqual([0, 0, 0xc0000100, 0xfffff008, 0xfffff015]);
      expect(machine.taken[round - 1]).toMatchObject({ name: 'dataMiss', at: ROM + 36 });
      machine.prepare().set({ PID0: 5, TCR: 0x30000000, DBSR: ALL });
      processor.setMsr(MSR.EE);
      processor.reset();
      const names = ['PID0', 'TCR', 'HID0', 'L1CSR0', 'ESR', 'MAS1', 'DBSR'] as const;
      expect(names.map((name) => machine.spr(name))).toEqual([0, 0, 0, 0, 0, 0, 0x20000000]);
    }
  });
});
