import { afterTest } from './after-test.js';
import { startProxy } from './proxy.js';

/** A proxy in front of `url` that is closed when the test ends. */
export async function proxyTo(url: string): ReturnType<typeof startProxy> {
  const proxy = await startProxy(url);
  afterTest(() => proxy.close());
  return proxy;
}
