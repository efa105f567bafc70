import { virtualDriver } from '../../../hw/virtual/driver.js';

/** The virtual switch with a power button: a reset takes it down and a load brings it back. Every second reset throws. */
export const unsteadyLine = {
  ...virtualDriver,
  name: 'unsteady',
  addCard(card, port) {
    let resets = 0;
    return Object.assign(virtualDriver.addCard(card, port), {
      loadFirmware: () => port.ready(),
      reset() {
        if (++resets === 2) throw new Error('sabotage');
        port.down();
      },
    });
  },
};
