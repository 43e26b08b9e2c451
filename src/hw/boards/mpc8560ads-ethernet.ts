/** The MPC8560ADS's two TSECs and their PHYs. The board's network is plugged into the first. */
import type { TreeNode } from '../../loader/device-tree/tree.js';
import { EthernetPhy } from '../devices/tsec/phy.js';
import { TSEC_BYTES, Tsec } from '../devices/tsec/registers.js';
import { TsecController } from '../devices/tsec/tsec.js';
import type { BoardContext } from './board-description.js';
import { cellCounts, mpicInterrupt, unit } from './common-tree.js';

const PORTS = [
  { offset: 0x24000, sources: { transmit: 29, receive: 30, error: 34 } },
  { offset: 0x25000, sources: { transmit: 35, receive: 36, error: 40 } },
];

/** Both PHYs drive this external input. */
const PHY_SOURCE = 5;
const PHY_PHANDLE = 3;
/** Out of the way of the PHYs, which are at 0 and 1. */
const TBI_ADDRESS = 0x11;
const MDIO_BYTES = 0x20;

export function addEthernet({ bus, mpic, clock, network }: BoardContext): void {
  const phyLine = mpic.line(PHY_SOURCE);
  const followPhys = (): void => phyLine(phys.some(({ isInterrupting }) => isInterrupting));
  const phys: EthernetPhy[] = PORTS.map((_, index) => new EthernetPhy(index === 0 && network.isPlugged, followPhys));
  const common = { memory: bus.dma, clock, getLine: (source: number) => mpic.line(source) };
  PORTS.forEach(({ offset, sources }, index) => {
    // Only the first TSEC's management bus leaves the chip.
    const outside = index === 0 ? { managed: phys, cable: network } : { managed: [] };
    bus.ccsr.add(offset, new TsecController({ ...common, ...outside, sources, phy: phys[index] }));
  });
}

/** Adds the port that has the network. Its PHY is left to be polled, so that the external input stays free. */
export function describeEthernet(root: TreeNode, soc: TreeNode): void {
  const [{ offset, sources }] = PORTS;
  const ethernet = soc.add(unit('ethernet', offset), {
    device_type: 'network',
    model: 'TSEC',
    compatible: 'gianfar',
    'cell-index': 0,
    reg: [offset, TSEC_BYTES],
    ...cellCounts(1, 1),
    ranges: [0, offset, TSEC_BYTES],
    ...mpicInterrupt(sources.transmit, sources.receive, sources.error),
    'phy-handle': PHY_PHANDLE,
  });
  const mdio = ethernet.add(unit('mdio', Tsec.MiiConfiguration), {
    compatible: 'fsl,gianfar-mdio',
    reg: [Tsec.MiiConfiguration, MDIO_BYTES],
    ...cellCounts(1, 0),
  });
  mdio.add(unit('ethernet-phy', 0), { reg: 0, phandle: PHY_PHANDLE });
  mdio.add(unit('tbi-phy', TBI_ADDRESS), { device_type: 'tbi-phy', reg: TBI_ADDRESS });
  root.ensure('aliases').set({ ethernet0: `/${soc.name}/${ethernet.name}` });
}
