import { expect } from 'vitest';
import { withDaemon } from '../../../api/cli/steer.js';
import { CONTROL } from '../../../api/control/protocol.js';
import { makePki } from '../../support/pki.js';
import { scratchFolder } from '../../support/scratch.js';
import { certified, twoSites } from '../../support/secure.js';
import { capitanWith, save } from './support.js';

/** A running office, and the means to `serve` its branch for as long as one secure call takes. */
export async function branchAndOffice(siteOptions = {}) {
  const pki = await makePki();
  const [site, theirs] = [await pki.site('branch', siteOptions), await pki.site('office')];
  const { line } = await twoSites({ office: certified(theirs, site) });
  const { product, peer } = certified(site, theirs);
  const controllers = [{ number: 1, driver: 'stream', peer: line }];
  const config = save({ product, controllers, targets: [{ name: 'office', ...peer }] });

  function serve(env, ...flags) {
    const stateDir = scratchFolder();
    const onReady = async () => {
      const connection = await withDaemon({ stateDir }, (daemon) => daemon.ask(CONTROL).dial('office'));
      expect(connection).toMatchObject({ state: 'up', authentication: 'eap', encryption: 256 });
    };
    const words = ['serve', '--config', config, '--log-level', 'debug', '--state-dir', stateDir];
    return capitanWith({ env, onReady }, ...words, ...flags);
  }
  return { site, serve };
}
