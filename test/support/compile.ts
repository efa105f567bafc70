import { execFileSync } from 'node:child_process';

/** Vitest's global setup. Compiled code loads three times as fast as TypeScript through a loader. */
export default function compile() {
  execFileSync('npm', ['run', '--silent', 'compile'], { stdio: 'inherit' });
}
