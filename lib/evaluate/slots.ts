import type { MaybePromise } from '../common/maybe-promise.js'

/** Runs at most a fixed number of waiting tasks at once. The others start in turn, as those end. */
export class Slots {
  private readonly queue: (() => void)[] = []
  private nextInQueue = 0

  constructor(private free: number) {}

  /** The task must neither throw nor reject. */
  run<T>(task: () => MaybePromise<T>): MaybePromise<T> {
    if (this.free > 0) return this.start(task)
    return new Promise((resolve) => this.queue.push(() => resolve(this.start(task))))
  }

  private start<T>(task: () => MaybePromise<T>): MaybePromise<T> {
    const result = task()
    if (!(result instanceof Promise)) return result
    this.free--
    return result.then((value) => {
      this.free++
      this.startWaiting()
      return value
    })
  }

  private startWaiting(): void {
    if (this.queue.length === 0) return
    while (this.free > 0 && this.nextInQueue < this.queue.length) (this.queue[this.nextInQueue++] as () => void)()
    if (this.nextInQueue < this.queue.length) return
    this.queue.length = 0
    this.nextInQueue = 0
  }
}
