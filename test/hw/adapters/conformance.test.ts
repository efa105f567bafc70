import { conformance } from '../conformance.js';
import { between, emulateUsb } from './support.js';

emulateUsb();

const abilities = { channels: 1, callerId: true, symmetric: true };

conformance('gigaset', { ...abilities, voice: true, x75: true, start: between('gigaset', 'gigaset') });
conformance('acm', { ...abilities, start: between('acm', 'acm') });
