/** Joins QEMU's -drive, -netdev, -nic, -net and -device into the disks and the network of `e500 boot`. */
import { UsageError } from '../options/command-line.js';
import { QemuProperties, unsupported } from './properties.js';

const NETWORK_CARDS = [
  'virtio-net-pci',
  'virtio-net',
  'virtio-net-pci-transitional',
  'virtio-net-pci-non-transitional',
];
const DISK_CARDS = NETWORK_CARDS.map((name) => name.replace('net', 'blk'));
/** The cards serve both kinds of driver, and have no option ROM and no MSI-X. */
const HARMLESS_CARD_PROPERTIES = ['id', 'bus', 'romfile', 'bootindex', 'vectors', 'disable-legacy', 'disable-modern'];
/** How the host does its I/O. */
const HARMLESS_DRIVE_PROPERTIES = ['cache', 'aio', 'discard', 'detect-zeroes', 'index'];
/** What `-net nic` and `-net user` are plugged into. An id cannot be empty. */
const HUB = '';

interface Drive {
  readonly id: string | undefined;
  readonly file: string;
  /** It needs no -device. */
  readonly isVirtio: boolean;
  readonly isReadOnly: boolean;
  readonly isSnapshot: boolean | undefined;
}

export class QemuDevices {
  /** `-snapshot`. */
  discardsWrites = false;
  private readonly drives: Drive[] = [];
  /** The ids of the drives that -device has named. */
  private readonly diskCards: string[] = [];
  /** The options of each user-mode network, by its id. */
  private readonly networks = new Map<string, string[]>();
  private readonly networkCards: { readonly network: string; readonly mac: string | undefined }[] = [];

  addDrive(text: string): void {
    const drive = new QemuProperties('-drive', text);
    const kind = drive.expect('if', ['virtio', 'none'], 'disks are virtio; use if=virtio');
    drive.expect('format', ['raw'], 'make a raw image with "qemu-img convert -O raw"');
    drive.expect('media', ['disk'], 'there is no CD-ROM drive; use if=virtio,readonly=on');
    const [id, file] = [drive.take('id'), drive.take('file')];
    const [isReadOnly = false, isSnapshot] = [drive.takeSwitch('readonly', 'read-only'), drive.takeSwitch('snapshot')];
    drive.finish(...HARMLESS_DRIVE_PROPERTIES);
    if (!file) throw new UsageError('-drive needs file=FILE');
    const [protocol] = /^(fat|nbd|https?|ftps?|ssh|iscsi|json|null-co):/.exec(file) ?? [];
    if (protocol) throw unsupported(`-drive file=${protocol}`, 'a disk is a raw image in a file');
    this.drives.push({ id, file, isVirtio: kind === 'virtio', isReadOnly, isSnapshot });
  }

  addDevice(text: string): void {
    const device = new QemuProperties('-device', text, 'driver');
    const driver = device.take('driver') ?? '';
    const backEnd = (key: string): string => {
      const id = device.take(key);
      if (!id) throw new UsageError(`-device ${driver} needs ${key}=ID`);
      return id;
    };
    if (DISK_CARDS.includes(driver)) this.diskCards.push(backEnd('drive'));
    else if (NETWORK_CARDS.includes(driver))
      this.networkCards.push({ network: backEnd('netdev'), mac: device.take('mac') });
    else throw unsupported(`-device ${driver}`, 'there are only virtio-blk-pci and virtio-net-pci');
    device.finish(...HARMLESS_CARD_PROPERTIES);
  }

  addNetdev(text: string): void {
    const netdev = new QemuProperties('-netdev', text, 'type');
    const id = netdev.take('id');
    this.addNetwork(id ?? HUB, netdev);
    if (!id) throw new UsageError('-netdev needs id=ID');
  }

  addNic(text: string): void {
    if (text === 'none') return;
    const nic = new QemuProperties('-nic', text, 'type');
    const id = `${this.networkCards.length} of -nic`;
    this.addCard(id, nic);
    this.addNetwork(id, nic);
  }

  addNet(text: string): void {
    if (text === 'none') return;
    const net = new QemuProperties('-net', text, 'type');
    if (/^(type=)?nic(,|$)/.test(text)) {
      this.addCard(net.take('netdev') ?? HUB, net);
      net.finish('type', 'name', ...HARMLESS_CARD_PROPERTIES);
    } else {
      net.take('name');
      this.addNetwork(HUB, net);
    }
  }

  /** The options of `e500 boot`. */
  translate(): string[] {
    return [...this.disks().map((disk) => `--drive=${disk}`), ...this.network().map((text) => `--network=${text}`)];
  }

  private addCard(network: string, properties: QemuProperties): void {
    properties.expect('model', [...NETWORK_CARDS, 'virtio'], 'the network card is virtio-net-pci');
    this.networkCards.push({ network, mac: properties.take('mac', 'macaddr') });
  }

  private addNetwork(id: string, properties: QemuProperties): void {
    properties.expect('type', ['user'], 'there is only the user-mode network');
    properties.take('id');
    if (this.networks.size > 0) throw unsupported('a second network', 'a board has one');
    this.networks.set(id, properties.takeRest());
  }

  /** As in QEMU, the disks of -device come before those of if=virtio. */
  private disks(): string[] {
    const named = this.diskCards.map((id) => {
      const drive = this.drives.find((each) => each.id === id);
      if (drive === undefined) throw new UsageError(`-device: there is no -drive with id=${id}`);
      return drive;
    });
    const all = [...named, ...this.drives.filter(({ isVirtio }) => isVirtio)];
    for (const drive of this.drives) {
      const uses = all.filter((each) => each === drive).length;
      if (uses > 1) throw new UsageError(`-drive file=${drive.file} is attached twice; with -device it needs if=none`);
      if (uses === 0) throw new UsageError(`-drive file=${drive.file} is attached to nothing; add if=virtio`);
    }
    return all.map(({ file, isReadOnly, isSnapshot = this.discardsWrites }) =>
      isReadOnly ? `${file},readonly` : isSnapshot ? `${file},scratch` : file,
    );
  }

  private network(): string[] {
    const [card, second] = this.networkCards;
    if (second !== undefined) throw unsupported('a second network card', 'a board has one');
    if (card === undefined) {
      if (this.networks.size === 0) return [];
      throw new UsageError(
        'the network has no card; add -device virtio-net-pci,netdev=ID or -net nic, or use -nic user',
      );
    }
    const options = this.networks.get(card.network);
    if (options === undefined) {
      throw new UsageError(
        card.network === HUB ? '-net nic needs -net user' : `there is no -netdev with id=${card.network}`,
      );
    }
    return [['user', ...options, ...(card.mac === undefined ? [] : [`mac=${card.mac}`])].join(',')];
  }
}
