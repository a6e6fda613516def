// Headless Chromium, and pages that remember their console's errors.

import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { chromium } from 'playwright-core';

const PATIENCE = 30_000;

export function launch() {
  return chromium.launch({
    executablePath: execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim(),
    args: ['--disable-gpu', '--disable-quic'],
  });
}

/** A page in a profile of its own. `errors` gathers what its console and its scripts complain of. */
export async function newPage(browser, options = {}) {
  const context = await browser.newContext({
    permissions: ['clipboard-read', 'clipboard-write'],
    ...options,
  });
  context.setDefaultTimeout(PATIENCE);
  if (process.env.BIBMESH_WEB) await serveFrom(process.env.BIBMESH_WEB, context);
  const [page, errors] = [await context.newPage(), []];
  page.on('console', (message) => message.type() === 'error' && errors.push(message.text()));
  page.on('pageerror', (error) => errors.push(error.stack));
  page.on('dialog', (dialog) => {
    errors.push(`a script opened a dialog: ${dialog.message()}`);
    return dialog.dismiss();
  });
  return { page, errors };
}

/** Answers for the page's files from `folder`, under the peer's own content security policy. */
function serveFrom(folder, context) {
  let policy;
  const isFile = ({ pathname }) => /^\/$|\.(js|css|svg)$/.test(pathname);
  return context.route(isFile, async (route) => {
    const { origin, pathname } = new URL(route.request().url());
    policy ??= (await fetch(origin)).headers.get('content-security-policy');
    const path = join(folder, pathname === '/' ? 'index.html' : pathname);
    await route.fulfill({ path, headers: { 'content-security-policy': policy } });
  });
}
