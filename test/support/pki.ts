// A trust centre and its sites in a scratch folder. Keys are slow to make, so each name's are kept in build/.
import { createPrivateKey, generateKeyPairSync, randomBytes, randomUUID, X509Certificate } from 'node:crypto';
import { copyFileSync, existsSync, linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openKeyStore } from '../../providers/key-store.js';
import { Asn1, integer, octetString, sequence } from '../../providers/pki/asn1.js';
import { initTrustCentre, issueSite, revokeSite } from '../../providers/pki/trust-centre.js';
import { makeToken } from '../peers/softhsm.js';
import { ROOT } from './built.js';
import { scratchFolder } from './scratch.js';

export const DAY = 86_400_000;

const KEYS = join(ROOT, 'build', 'test-keys');
const PKCS8 = { type: 'pkcs8', format: 'der' } as const;
const loaded = new Map();

/** Of several processes that make one key at once, all get the first that is linked into place. */
function keptKey(name, make) {
  const file = join(KEYS, encodeURIComponent(name));
  if (!loaded.has(name) && !existsSync(file)) {
    const draft = join(KEYS, randomUUID());
    mkdirSync(KEYS, { recursive: true });
    writeFileSync(draft, make(), { mode: 0o600 });
    try {
      linkSync(draft, file);
    } catch (error) {
      if (error.code !== 'EEXIST') throw error;
    }
    rmSync(draft);
  }
  if (!loaded.has(name)) loaded.set(name, createPrivateKey({ key: readFileSync(file), ...PKCS8 }));
  return loaded.get(name);
}

const newRsaKey = () => generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export(PKCS8);

/** Finding the group is what takes the time, so all DSA keys share one. */
function newDsaKey() {
  const first = keptKey('dsa group', () =>
    generateKeyPairSync('dsa', { modulusLength: 2048, divisorLength: 256 }).privateKey.export(PKCS8),
  );
  const [version, group] = Asn1.parse(first.export(PKCS8)).children;
  return sequence(version, group, octetString(integer(BigInt(`0x${randomBytes(31).toString('hex')}`)).der)).der;
}

export const siteKeys = async (name) => ({
  rsa: keptKey(`rsa ${name}`, newRsaKey),
  dsa: keptKey(`dsa ${name}`, newDsaKey),
});
export const centreKey = (name) => keptKey(`centre ${name}`, newRsaKey);

/** Call it inside a test. */
export async function makePki(centreName = 'Test centre') {
  const root = scratchFolder();
  const centre = join(root, 'centre');
  const from = new Date(Date.now() - 100 * DAY);
  const { subject } = await initTrustCentre({ centre, name: centreName, key: centreKey(centreName), from });
  const folders: string[] = [];

  /** `options` are issueSite's: `group`, `days`, `from`, `passphrase`, `keys`. */
  async function site(name, options = {}) {
    const folder = join(root, `site-${folders.length}`);
    folders.push(folder);
    const issued = await issueSite({ centre, name, folder, keys: await siteKeys(name), ...options });
    const file = (each) => join(folder, each);
    const certificate = (algorithm) => new Uint8Array(new X509Certificate(readFileSync(file(`${algorithm}.pem`))).raw);
    return {
      ...issued,
      folder,
      file,
      certificate,
      /** `more` are openKeyStore's options, such as `groups`. */
      open: (more = {}) => openKeyStore({ folder, ...more }),
      /** Puts the keys on a SoftHSM token, and gives openSmartCard's options. Needs describeWithPeer(SOFTHSM). */
      token: (more = {}) => ({ ...makeToken({ keys: [file('rsa.key'), file('dsa.key')], ...more }), folder }),
    };
  }

  /** Revokes it, and gives the new list to every other site. */
  async function revoke({ serials, folder }) {
    const { list } = await revokeSite({ centre, site: serials.rsa });
    for (const other of folders) if (other !== folder) copyFileSync(list, join(other, 'centre.crl'));
  }

  /** The site with a provider that trusts our sites, and presents its bad certificates where a key store would not. */
  async function unscrupulous(bad) {
    const twin = await site(bad.name);
    return { ...bad, open: async (more = {}) => ({ ...(await twin.open(more)), ownCertificate: bad.certificate }) };
  }

  return {
    centre,
    subject,
    site,
    revoke,
    expiredSite: async (name) => unscrupulous(await site(name, { from, days: 1 })),
    foreignSite: async (name) => unscrupulous(await (await makePki('Foreign centre')).site(name)),
    /** Its own list is the one from before, so its key store opens. */
    async revokedSite(name) {
      const revoked = await site(name);
      await revoke(revoked);
      return revoked;
    },
  };
}

/** Hands both of `from`'s certificates to `to`, as CEP does. */
export async function introduce(from, to) {
  return [
    await to.receiveCertificate(await from.ownCertificate('rsa')),
    await to.receiveCertificate(await from.ownCertificate('dsa')),
  ];
}

/** Whether `b` can check `a`'s signatures and send it a secret. */
export async function worksWith(a, b) {
  const data = new TextEncoder().encode('thirty-two bytes, as a key has..');
  await introduce(a, b);
  const unwrapped = await a.unwrapKey('b', await b.wrapKey('a', a.subject, data));
  return (
    Buffer.compare(unwrapped, data) === 0 &&
    (await b.verify(a.subject, 'dsa', data, await a.sign('dsa', data))) &&
    (await b.verify(a.subject, 'rsa', data, await a.sign('rsa', data)))
  );
}
