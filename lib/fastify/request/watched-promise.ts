/** A promise that tells when its value reaches code that asked for it, by `await` or `then`. */
export class WatchedPromise<T> extends Promise<T> {
  // The promises that `then` makes from this one are ordinary ones.
  static override readonly [Symbol.species] = Promise
  private onReceived: (() => void) | undefined

  /** If no one awaits the result, a rejection does not end the process. */
  static of<T>(promise: Promise<T>, onReceived: () => void): Promise<T> {
    const watched = new WatchedPromise<T>((resolve) => resolve(promise))
    watched.catch(() => {})
    return Object.assign(watched, { onReceived })
  }

  override then<Value = T, Other = never>(
    onValue?: ((value: T) => Value | PromiseLike<Value>) | null,
    onError?: ((reason: unknown) => Other | PromiseLike<Other>) | null,
  ): Promise<Value | Other> {
    super.then(this.onReceived, () => {})
    return super.then(onValue, onError)
  }
}
