import { LIMITS } from '../../lib/common/limits.js'

/** Lowers limits until the test ends, so that a few rows pass them. */
export function lowerLimits(t, limits: Partial<Record<keyof typeof LIMITS, number>>) {
  const before = { ...LIMITS }
  t.teardown(() => void Object.assign(LIMITS, before))
  Object.assign(LIMITS, limits)
}
