import type { Otherwise, Rule, Selector } from 'fastify-authorize'

type Role = 'admin' | 'editor' | 'member'

export const orgId = { params: 'orgId' } as const

/** The record that the URL names. One of another organization counts as missing. */
export const inUrl = { id: { params: 'id' }, where: { orgId } } as const

/** The caller has that role, or a higher one, in the organization that the URL names. */
export const hasRole = (role: Role): Rule => ({ role, on: { org: orgId } })

// A `can` rule chooses between 404 and 403 by itself, as in deletions.ts. The rest of this file is for the routes whose
// clients rely on other codes and messages.

/** Loads a record that the caller may read. Any other gets the answer of one that does not exist. */
export function readable(table: 'project' | 'folder' | 'doc', id: Selector = inUrl.id): Rule {
  return { can: `${table}.read`, id, where: { orgId }, otherwise: notFound(table) }
}

export function notFound(table: string): Otherwise {
  return { status: 404, code: `${table.toUpperCase()}_NOT_FOUND`, message: `There is no such ${table}.` }
}

export function needs(role: Role): Otherwise {
  return { code: 'AUTH_ROLE_REQUIRED', message: `The role "${role}" in this org is required` }
}

export const notAMember: Otherwise = { code: 'AUTH_RELATION_REQUIRED', message: 'A related "members" record is required' }
