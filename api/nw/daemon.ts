// The process that AVMNW_Module_Start launches: the command, and the upkeep of the log that its output goes to.
import { LOG_FILE, rotateLog } from './launch.js';

const ROTATION_INTERVAL = 1000;

rotateLog(LOG_FILE);
setInterval(rotateLog, ROTATION_INTERVAL, LOG_FILE).unref();
await import('../cli/main.js');
