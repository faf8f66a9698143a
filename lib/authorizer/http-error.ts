interface HasStatusCode {
  statusCode: number
}

/**
 * `status` and `expose`, as the errors of the http-errors package have them. NestJS 12 answers 500 to an error that lacks
 * them, whatever its `statusCode`. Define them only on errors whose message is meant for the client.
 */
export const HTTP_ERROR_PROPERTIES: PropertyDescriptorMap = {
  status: hiddenProperty('status', (error) => error.statusCode),
  expose: hiddenProperty('expose', () => true),
}

/** Gives an error the status that the client is to get, in the form that every host reads. */
export function withStatus(error: Error, statusCode: number): Error {
  return Object.defineProperties(Object.assign(error, { statusCode }), HTTP_ERROR_PROPERTIES)
}

/** A property that an error handler can read and set, but that gets into no response or log by itself. */
function hiddenProperty(name: string, read: (error: HasStatusCode) => unknown): PropertyDescriptor {
  return {
    configurable: true,
    get(this: HasStatusCode) {
      // Fastify serialises an object that inherits from the error, and a response schema may well list `status`.
      const isBeingSerialised = Object.hasOwn(Object.getPrototypeOf(this) as object, 'statusCode')
      return isBeingSerialised ? undefined : read(this)
    },
    set(this: HasStatusCode, value: unknown) {
      Object.defineProperty(this, name, { value, configurable: true, enumerable: true, writable: true })
    },
  }
}
