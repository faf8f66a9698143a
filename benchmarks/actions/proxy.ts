// Makes a database on this machine seem to be on another one.
import { once } from 'node:events'
import { connect, createServer, type AddressInfo } from 'node:net'
import { setImmediate } from 'node:timers/promises'

/** Gives a URL on loopback, through which all that a client sends reaches the same server that much later. */
export async function delayed(url: string, milliseconds: number): Promise<{ url: string; close(): void }> {
  const { hostname, port } = new URL(url)
  const proxy = createServer({ noDelay: true }, (client) => {
    const server = connect({ host: hostname, port: Number(port || 5432), noDelay: true })
    let sent = Promise.resolve()
    client.on('data', (chunk) => {
      const due = performance.now() + milliseconds
      sent = sent.then(async () => {
        // A timer can be wrong by a whole millisecond.
        while (performance.now() < due) await setImmediate()
        server.write(chunk)
      })
    })
    server.pipe(client)
    client.on('close', () => server.destroy()).on('error', () => server.destroy())
    server.on('error', () => client.destroy())
  })
  await once(proxy.listen(0, '127.0.0.1'), 'listening')
  const through = new URL(url)
  through.host = `127.0.0.1:${(proxy.address() as AddressInfo).port}`
  return { url: through.href, close: () => proxy.close() }
}
