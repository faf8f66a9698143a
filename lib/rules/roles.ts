import { entryIn } from '../common/objects.js'

/** What a role brings with it. */
export interface RoleDefinition {
  includes?: readonly string[] | undefined
  permissions?: readonly string[] | undefined
}

/**
 * Role inclusion. Rules ask at boot which roles would satisfy them, so a request
 * costs one lookup per role of the caller, however many roles the app defines.
 */
export class RoleGraph {
  private readonly includedBy = new Map<string, string[]>()
  private readonly grantedBy = new Map<string, string[]>()
  private readonly holders = new Map<string, ReadonlySet<string>>()

  constructor(readonly definitions: ReadonlyMap<string, RoleDefinition>) {
    for (const [role, { includes = [], permissions = [] }] of definitions) {
      for (const included of includes) entryIn(this.includedBy, included, () => []).push(role)
      for (const permission of permissions) entryIn(this.grantedBy, permission, () => []).push(role)
    }
  }

  get grantsPermissions(): boolean {
    return this.grantedBy.size > 0
  }

  /** The roles that are, or include, one of these. */
  holdersOfRoles(roles: readonly string[]): ReadonlySet<string> {
    return entryIn(this.holders, JSON.stringify(roles), () => reachable(roles, (role) => this.includedBy.get(role)))
  }

  holdersOfPermission(permission: string): ReadonlySet<string> {
    return this.holdersOfRoles(this.grantedBy.get(permission) ?? [])
  }

  rolesOf(caller: { roles: readonly string[] }): string[] {
    return [...reachable(caller.roles, (role) => this.definitions.get(role)?.includes)]
  }

  permissionsOf(caller: { roles: readonly string[]; permissions: readonly string[] }): string[] {
    const granted = this.rolesOf(caller).flatMap((role) => this.definitions.get(role)?.permissions ?? [])
    return [...new Set([...caller.permissions, ...granted])]
  }
}

function reachable(start: readonly string[], next: (role: string) => readonly string[] | undefined): Set<string> {
  const found = new Set(start)
  // A Set's iterator also visits what is added on the way.
  for (const role of found) for (const other of next(role) ?? []) found.add(other)
  return found
}
