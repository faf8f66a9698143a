import { once } from 'node:events'
import { createServer, type AddressInfo } from 'node:net'

/** For a server that cannot pick its own port on loopback. */
export async function freePort(): Promise<number> {
  const probe = createServer()
  await once(probe.listen(0, '127.0.0.1'), 'listening')
  const { port } = probe.address() as AddressInfo
  await once(probe.close(), 'close')
  return port
}
