import { conformance } from '../conformance.js';
import { pair } from './support.js';

const abilities = { channels: 2, voice: true, callerId: true, causes: true, x75: true, symmetric: true };

conformance('sip over UDP', { ...abilities, start: () => pair() });
conformance('sip over TCP', { ...abilities, start: () => pair({ sipTransport: 'tcp' }) });
