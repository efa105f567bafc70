import { createHash } from 'node:crypto';
import { readdir, readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, extname, join } from 'node:path';

export interface Content {
  readonly type: string;
  readonly body: string | Buffer;
}

const { resolve } = createRequire(import.meta.url);
const PACKAGE = dirname(resolve('capitan/package.json'));
/** The compiled scripts, and the files that need no compiler. */
const FOLDERS = ['dist/api/web/page', 'api/web/page/static'];
const TYPES: Record<string, string> = { '.js': 'text/javascript', '.css': 'text/css', '.svg': 'image/svg+xml' };

/** The libraries' own ES modules. */
const LIBRARIES = {
  preact: resolve('preact'),
  'preact/hooks': resolve('preact/hooks'),
  'preact/jsx-runtime': resolve('preact/jsx-runtime'),
  '@dagrejs/dagre': join(dirname(resolve('@dagrejs/dagre')), 'dagre.esm.js'),
};

/** Everything that the browser loads, by path, and the policy that lets it load nothing else. */
export async function loadPage(token: string): Promise<{ files: Map<string, Content>; policy: string }> {
  const files = new Map<string, Content>();
  const add = async (name: string, source: string): Promise<void> => {
    const type = TYPES[extname(name)];
    if (type) files.set(`/files/${name}`, { type, body: await readFile(source) });
  };
  for (const folder of FOLDERS.map((each) => join(PACKAGE, each))) {
    const names = await readdir(folder, { recursive: true }).catch((cause: unknown) => {
      throw new Error('the admin page has not been built; "npm run build" does that', { cause });
    });
    for (const name of names) await add(name.replaceAll('\\', '/'), join(folder, name));
  }
  const base = `/files/${token}`;
  const imports: Record<string, string> = {};
  for (const [name, source] of Object.entries(LIBRARIES)) {
    await add(`libraries/${name}.js`, source);
    imports[name] = `${base}/libraries/${name}.js`;
  }
  const importMap = JSON.stringify({ imports });
  files.set('/', { type: 'text/html', body: shell(base, importMap) });
  const policy = [
    "default-src 'none'",
    `script-src 'self' 'sha256-${createHash('sha256').update(importMap).digest('base64')}'`,
    ...['style', 'img', 'connect'].map((kind) => `${kind}-src 'self'`),
    ...['base-uri', 'form-action', 'frame-ancestors'].map((directive) => `${directive} 'none'`),
    "require-trusted-types-for 'script'",
  ].join('; ');
  return { files, policy };
}

function shell(base: string, importMap: string): string {
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Capitan</title>
<link rel="icon" href="${base}/icon.svg">
<link rel="stylesheet" href="${base}/page.css">
<link rel="stylesheet" href="${base}/forms.css">
<link rel="stylesheet" href="${base}/diagrams.css">
<script type="importmap">${importMap}</script>
<script type="module" src="${base}/main.js"></script>
<body><noscript>This page needs JavaScript.</noscript></body>
</html>
`;
}
