import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { create } from 'tar';
import { describe, expect, onTestFinished, test } from 'vitest';
import { filesInArchive } from '../../scripts/reference/checksums.ts';
import { fetchSource } from '../../scripts/reference/download.ts';
import { listenOnLoopback } from '../support/loopback.ts';
import { scratchFolder } from '../support/scratch.ts';

const project = join(import.meta.dirname, '../..');
const hash = (text) => createHash('sha256').update(text).digest('hex');
const read = (...path) => readFileSync(join(...path), 'utf8');

function newFolder() {
  const { path, remove } = scratchFolder();
  onTestFinished(remove);
  return path;
}

function archiveOf(files) {
  const cwd = newFolder();
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(cwd, name)), { recursive: true });
    writeFileSync(join(cwd, name), text);
  }
  const file = join(cwd, 'archive');
  create({ cwd, file, gzip: true, sync: true }, Object.keys(files));
  return readFileSync(file);
}

/** Answers each request with the next reply: a body, or a function that is given the response. */
async function serve(...replies) {
  const { server, origin, stop } = await listenOnLoopback();
  onTestFinished(stop);
  server.on('request', (_, response) => {
    const reply = replies.shift();
    if (typeof reply === 'function') reply(response);
    else response.writeHead(reply ? 200 : 404).end(reply);
  });
  return `${origin}/download`;
}

describe('a single file', () => {
  const file = { to: 'cases/a.xml', sha256: hash('<a/>') };

  test('is downloaded once, and again only when the copy is damaged', async () => {
    const [root, source] = [newFolder(), { ...file, url: await serve('<a/>', '<a/>') }];
    expect(await fetchSource(source, root)).toBe('fetched');
    expect(await fetchSource(source, root)).toBe('present');
    writeFileSync(join(root, file.to), '<a');
    expect(await fetchSource(source, root)).toBe('fetched');
    expect(read(root, file.to)).toBe('<a/>');
    expect(readdirSync(root)).toEqual(['cases']);
  });

  const cutOff = (response) => response.writeHead(200, { 'Content-Length': 4 }).write('<a', () => response.destroy());

  test.each([
    ['other content', '<b/>', `its checksum is ${hash('<b/>')}, not ${hash('<a/>')}`],
    ['a connection that drops part of the way', cutOff, 'the download failed'],
    ['a missing file', undefined, 'the server answered 404'],
  ])('%s leaves nothing behind, and the next run succeeds', async (_, reply, reason) => {
    const [root, source] = [newFolder(), { ...file, url: await serve(reply, '<a/>') }];
    await expect(fetchSource(source, root)).rejects.toThrow(reason);
    expect(readdirSync(root)).toEqual([]);
    expect(await fetchSource(source, root)).toBe('fetched');
  });
});

describe('a package', () => {
  const files = { 'package/a.json': '1', 'package/b.json': '2' };
  const sha256 = hash(`${hash('1')}  package/a.json\n${hash('2')}  package/b.json\n`);
  const fetchPackage = async (reply) => fetchSource({ to: 'a.tgz', sha256, url: await serve(reply) }, newFolder());

  test('is accepted whatever order its files were packed in', async () => {
    expect(await fetchPackage(archiveOf(files))).toBe('fetched');
    expect(await fetchPackage(archiveOf(Object.fromEntries(Object.entries(files).reverse())))).toBe('fetched');
  });

  test.each([
    ['changed', { 'package/b.json': '3' }],
    ['added', { 'package/c.json': '3' }],
  ])('is refused when a file is %s', async (_, change) => {
    await expect(fetchPackage(archiveOf({ ...files, ...change }))).rejects.toThrow(`, not ${sha256}`);
  });

  test('is refused when it is cut short, or is a web page', async () => {
    await expect(fetchPackage(archiveOf(files).subarray(0, 60))).rejects.toThrow('not a readable .tgz archive');
    await expect(fetchPackage('<html>Sign in</html>')).rejects.toThrow('not a readable .tgz archive');
  });
});

describe("a repository's archive", () => {
  const repository = () =>
    archiveOf({
      'repo-1/r4/a.json': '1',
      'repo-1/r4/notes.md': 'notes',
      'repo-1/r4/deeper/b.json': '2',
      'repo-1/r5/a.json': '5',
    });

  test('gives the listed files, told from their namesakes by checksum', async () => {
    const root = newFolder();
    const files = { 'x/a.json': hash('1'), 'b.json': hash('2') };
    await fetchSource({ to: 'cases', files, url: await serve(repository()) }, root);
    expect(readdirSync(join(root, 'cases'), { recursive: true }).sort()).toEqual(['b.json', 'x', 'x/a.json']);
    expect([read(root, 'cases/x/a.json'), read(root, 'cases/b.json')]).toEqual(['1', '2']);
  });

  test('gives nothing when one listed file differs', async () => {
    const root = newFolder();
    const source = { to: 'cases', files: { 'a.json': hash('1'), 'b.json': hash('3') }, url: await serve(repository()) };
    await expect(fetchSource(source, root)).rejects.toThrow(`no b.json with the checksum ${hash('3')}`);
    expect(readdirSync(root)).toEqual([]);
  });

  test("gives one folder's JSON files as an archive of their own", async () => {
    const root = newFolder();
    const url = await serve(repository(), repository());
    const source = { to: 'r4.tgz', folder: 'r4', sha256: hash(`${hash('1')}  a.json\n`), url };
    await expect(fetchSource({ ...source, folder: 'r6' }, root)).rejects.toThrow('no JSON files in r6');
    await fetchSource(source, root);
    expect([...filesInArchive(join(root, 'r4.tgz'))]).toEqual([['a.json', Buffer.from('1')]]);
  });
});

test('every real source is pinned by a commit or a version, and one with no checksum by a whole commit', () => {
  const sources = JSON.parse(read(project, 'scripts/reference/sources.json'));
  expect(sources.length).toBeGreaterThan(0);
  for (const { url, sha256, files } of sources) {
    expect(url).toMatch(sha256 || files ? /^https:.*\/([0-9a-f]{7,40}|v?\d+\.\d+\.\d+)[/.]/ : /\/[0-9a-f]{40}\//);
  }
});
