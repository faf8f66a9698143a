import { LIMITS } from '../../common/limits.js'

/**
 * Holds lookups back while a repository does not answer, across all requests of an app.
 *
 * A connection pool queues each statement that it is given, and most drivers cannot take one back. While a table is
 * locked, that queue would fill with the statements of requests that have long since timed out, and they would all run
 * before the next live one. A lookup that waits here instead is simply dropped when its time is up.
 *
 * A repository that answers is not slowed down: each answer lets every waiting lookup start.
 */
export class Gate {
  /** The lookups that have started since the last answer, and have not failed. */
  private unanswered = 0
  /** When a lookup last started that left the gate closed. */
  private lastStart = 0
  private readonly waiting = new Set<() => void>()

  constructor(private readonly timeout: number) {}

  /** A call may never settle at all. So after each time-out's length, one lookup may try whether the repository is back. */
  get isOpen(): boolean {
    return this.unanswered < LIMITS.unansweredLookups || performance.now() - this.lastStart >= this.timeout
  }

  /** Settles when the lookup may start. If the signal aborts first, it never settles. */
  waitForTurn(signal: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      this.waiting.add(resolve)
      signal.addEventListener('abort', () => this.waiting.delete(resolve))
    })
  }

  /** Follows a lookup to its real end, which may come long after its time-out. */
  watch(lookup: Promise<unknown>): void {
    this.unanswered++
    if (this.unanswered >= LIMITS.unansweredLookups) this.lastStart = performance.now()
    lookup.then(
      () => this.admitAll(),
      () => this.admitOne(),
    )
  }

  private admitAll(): void {
    this.unanswered = 0
    if (this.waiting.size === 0) return
    for (const start of this.waiting) start()
    this.waiting.clear()
  }

  /** A failure does not show that the repository is back, so it only gives its own place away. */
  private admitOne(): void {
    this.unanswered = Math.max(this.unanswered - 1, 0)
    const [next] = this.waiting
    if (next === undefined) return
    this.waiting.delete(next)
    next()
  }
}
