import { randomBytes, randomUUID } from 'node:crypto';
import { expect, it } from 'vitest';
import { objectKeys } from './stores.ts';

/** R2 and S3 both list 1,000 objects a page. */
const MORE_THAN_A_PAGE = 1020;

/** What every `DocumentStore` must do. `stores` gives the stores under test, once they are open. */
export function documentsContract(stores) {
  it('lists nothing when empty', async () => {
    expect(await objectKeys(stores().documents)).toEqual([]);
  });

  it.each([0, 1, 25_000, 6_000_000])('gives back %i bytes unchanged', async (size) => {
    const { documents } = stores();
    const [key, bytes] = [randomUUID(), randomBytes(size)];
    await documents.put(key, bytes);
    expect(bytes.equals(await documents.get(key))).toBe(true);
  });

  it('stores only the viewed part of a larger buffer', async () => {
    const { documents } = stores();
    const key = randomUUID();
    await documents.put(key, new Uint8Array([1, 2, 3, 4]).subarray(1, 3));
    expect([...(await documents.get(key))]).toEqual([2, 3]);
  });

  it('replaces an object whole', async () => {
    const { documents } = stores();
    const key = randomUUID();
    await documents.put(key, new Uint8Array([1, 2, 3]));
    await documents.put(key, new Uint8Array([9]));
    expect([...(await documents.get(key))]).toEqual([9]);
  });

  it('deletes an object, and does not mind doing so twice', async () => {
    const { documents } = stores();
    const key = randomUUID();
    await documents.put(key, new Uint8Array([1]));
    await documents.delete(key);
    await documents.delete(key);
    expect(await documents.get(key)).toBeUndefined();
    expect(await objectKeys(documents)).not.toContain(key);
  });

  it('lists every object once, over several pages, with when it was written', async () => {
    const { documents } = stores();
    const before = await objectKeys(documents);
    const keys = Array.from({ length: MORE_THAN_A_PAGE }, () => randomUUID());
    for (let start = 0; start < keys.length; start += 20) {
      await Promise.all(keys.slice(start, start + 20).map((key) => documents.put(key, new Uint8Array([1]))));
    }

    const pages = [];
    for await (const page of documents.list()) pages.push(page);
    expect(pages.length).toBeGreaterThan(1);
    expect(
      pages
        .flat()
        .map(({ key }) => key)
        .sort(),
    ).toEqual([...before, ...keys].sort());
    expect(pages.flat().filter(({ writtenAt }) => !(Math.abs(Date.now() - writtenAt) < 600_000))).toEqual([]);
  });
}
