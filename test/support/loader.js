// On Node 20, `--import tsx` registers its hooks on the main thread only. This does so on every thread.
import { register } from 'tsx/esm/api';

register();
