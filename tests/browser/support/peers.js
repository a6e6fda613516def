// Real `bibmesh serve` processes on loopback, each in a home of its own.

import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const BINARY = process.env.BIBMESH;
assert(BINARY, 'set BIBMESH to the path of the bibmesh binary');

const LOOPBACK = ['--listen', '/ip4/127.0.0.1/tcp/0', '--http', '127.0.0.1:0'];

/** The absolute path of a file in the repository. */
export function inRepository(path) {
  return fileURLToPath(new URL(`../../../${path}`, import.meta.url));
}

export const sample = (name) => inRepository(`data/samples/${name}.bib`);
export const fixture = (name) => inRepository(`tests/browser/files/${name}`);

class Peer {
  #process;

  constructor(home) {
    this.home = home;
  }

  /** What a verb prints. */
  async run(...args) {
    const { stdout } = await promisify(execFile)(BINARY, ['--home', this.home, ...args]);
    return stdout.trim();
  }

  async json(...args) {
    return JSON.parse(await this.run(...args, '--json'));
  }

  /** Imports, and waits until the federation has it. */
  async publish(...args) {
    await this.run('import', ...args);
    await this.run('sync', '--timeout', '60');
  }

  async serve(flags) {
    this.#process = spawn(BINARY, ['--home', this.home, 'serve', '--json', ...LOOPBACK, ...flags]);
    let log = '';
    this.#process.stderr.on('data', (text) => (log += text));
    const lines = createInterface(this.#process.stdout)[Symbol.asyncIterator]();
    const { value: ready } = await lines.next();
    assert(ready, `serve ended before it was ready: ${log}`);
    this.url = JSON.parse(ready).http;
    this.token = (await readFile(join(this.home, 'api-token'), 'utf8')).trim();
  }

  signal(name) {
    return this.#process?.kill(name);
  }

  /** Ends it as a power cut would. */
  async kill() {
    if (this.signal('SIGKILL')) await once(this.#process, 'exit');
  }
}

export class Peers {
  #started = [];

  /** A peer that is alone, unless `flags` say otherwise. */
  async start(name, ...flags) {
    const peer = new Peer(await mkdtemp(join(tmpdir(), 'bibmesh-browser-')));
    this.#started.push(peer);
    await peer.run('init', '--name', name);
    await peer.serve(flags);
    return peer;
  }

  /** A peer in `founder`'s federation that has published the sample of its name. */
  async sampleGroup(founder, name, ...flags) {
    const peer = await this.start(name, '--join', await founder.run('invite'), ...flags);
    await peer.publish(sample(name));
    return peer;
  }

  async stop() {
    const started = this.#started.splice(0);
    await Promise.all(started.map((peer) => peer.kill()));
    await Promise.all(started.map(({ home }) => rm(home, { recursive: true })));
  }
}
