import { idOf, type UsbDevice } from './bus.js';

export interface Recognition {
  readonly model: string;
  readonly driver?: string;
  /** Why no driver takes it, or what the user should know before trying. */
  readonly remark?: string;
}

const HFC = 'its HFC-S chip needs isochronous transfers, which the usb package lacks; on Linux, use mISDN';
const CLOSED = 'AVM never published its protocol, and it needs their firmware';
const IF_ACM = 'only if it is a CDC-ACM device, which is not known';
const COMMUNICATIONS_CLASS = 0x02;

const hfc = (model: string, ...ids: string[]): [string[], Recognition] => [ids, { model, remark: HFC }];
const avm = (model: string, ...ids: string[]): [string[], Recognition] => [ids, { model, remark: CLOSED }];

const KNOWN: readonly [ids: string[], Recognition][] = [
  [['0681:0009'], { model: 'Siemens Gigaset M105 Data', driver: 'gigaset' }],
  [['04c1:008f'], { model: '3Com U.S. Robotics Pro ISDN TA', driver: 'acm' }],
  [['04c1:007e', '04c1:00a9'], { model: '3Com U.S. Robotics ISDN TA', driver: 'acm', remark: IF_ACM }],
  [['05cc:2100', '05cc:2219'], { model: 'ELSA MicroLink ISDN', driver: 'acm', remark: IF_ACM }],
  [
    ['0586:1000', '0586:2000'],
    { model: 'ZyXEL omni.net LCD Plus', driver: 'serial', remark: "name the port that Linux's omninet module makes" },
  ],
  hfc('Cologne Chip HFC-S USB', '0959:2bd0'),
  hfc('DrayTek miniVigor 128', '0675:1688'),
  hfc('Twister or Billion tiny USB', '07b0:0006', '07b0:0007'),
  hfc('Stollmann or Aceex USB TA', '0742:2008', '0742:2009', '0742:200a'),
  hfc('X-Tensions XC-525', '1ae7:0525'),
  hfc('Olitec ISDN USB', '08e3:0301'),
  hfc('Bewan or Djinn Numeris USB', '07fa:0846', '07fa:0847'),
  hfc('Eicon Diva USB 4.0', '071d:1005'),
  hfc('ZyXEL omni.net USB II', '0586:0102'),
  avm('AVM FRITZ!Card USB', '057c:0c00', '057c:1000', '057c:1900'),
  avm('AVM FRITZ!X USB', '057c:2000'),
  avm('AVM B1 USB', '057c:0b00'),
];

/** What a device is, by the numbers that can be read without opening it. */
export function recognise(device: UsbDevice): Recognition | undefined {
  const known = KNOWN.find(([ids]) => ids.includes(idOf(device)))?.[1];
  if (known || device.deviceClass !== COMMUNICATIONS_CLASS) return known;
  return { model: 'a communications device', driver: 'acm', remark: 'only if it is an ISDN terminal adapter' };
}
