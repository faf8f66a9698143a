import type { Key } from './objects.js'

export const OPTIONS_OWNER = 'options'

/** A position in the user's configuration. Issues reported here are collected, and thrown together at boot. */
export class ConfigPath {
  constructor(
    private readonly issues: Set<string>,
    /** The route, scope, policy or option. */
    private readonly owner: string,
    private readonly keys: readonly Key[] = [],
  ) {}

  at(...keys: readonly Key[]): ConfigPath {
    return new ConfigPath(this.issues, this.owner, [...this.keys, ...keys])
  }

  /** The path into something that is referred to from here, such as a policy. */
  inside(owner: string): ConfigPath {
    return new ConfigPath(this.issues, `${this.toString()}, in ${owner}`)
  }

  /** The start of another owner's configuration, for a mistake that is the same wherever it is noticed. */
  elsewhere(owner: string): ConfigPath {
    return new ConfigPath(this.issues, owner)
  }

  /** This path, prefixed with the route that inherits the rule written here. */
  seenFrom(user: ConfigPath): ConfigPath {
    if (user.owner === this.owner) return this
    return new ConfigPath(user.issues, `${user.owner}, from ${this.owner}`, this.keys)
  }

  report(issue: string): void {
    this.issues.add(`${this.toString()}: ${issue}`)
  }

  /** Takes back an issue that has turned out to follow from another one, which has been reported. */
  retract(issue: string): void {
    this.issues.delete(`${this.toString()}: ${issue}`)
  }

  toString(): string {
    const path = this.keys.map(formatKey).join('').replace(/^\./, '')
    return path === '' ? this.owner : `${this.owner} at ${path}`
  }
}

function formatKey(key: Key): string {
  return typeof key === 'string' && /^[A-Za-z_$][\w$]*(\(\))?$/.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`
}

export function pathOfPolicy(name: string, issues: Set<string>): ConfigPath {
  return new ConfigPath(issues, `policy "${name}"`)
}
