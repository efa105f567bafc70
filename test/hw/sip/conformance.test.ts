import { conformance } from '../conformance.js';
import { pair } from './support.js';

const abilities = { channels: 2, voice: true, callerId: true, causes: true, x75: true };

conformance('sip over UDP', { ...abilities, start: () => pair() });
// Both ends are this driver, so the other direction would only repeat it.
conformance('sip over TCP', { ...abilities, incoming: false, start: () => pair({ sipTransport: 'tcp' }) });
