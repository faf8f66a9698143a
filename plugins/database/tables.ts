/** SQLite has no boolean or date type. With 0 or 1 and ISO 8601 text, both databases give the same rows. */
type Flag = 0 | 1
type IsoDate = string

/** The largest value of PostgreSQL's `integer`. Comparing an id with a larger one is an error there. */
export const MAX_ID = 2 ** 31 - 1

/** The names are those that Kysely's `CamelCasePlugin` shows: `docShares.userId` is stored as `doc_shares.user_id`. */
export interface Tables {
  clients: { id: number; name: string }
  entities: { id: number; clientId: number; name: string }
  users: {
    id: number
    clientId: number
    email: string
    passwordHash: string
    emailVerified: Flag
    kycPassed: Flag
    active: Flag
    subscriptionTier: string
    subscriptionEndsAt: IsoDate | null
    department: string
    birthdate: IsoDate
  }
  userRoles: { userId: number; role: string }
  userFeatures: { userId: number; feature: string }
  apiKeys: { keyHash: string; owner: string }
  accessTokens: { keyHash: string; owner: string }
  changes: { id: string; clientId: number; entityId: number; changedBy: string | null; changedAt: IsoDate }
  orgs: { id: string; name: string }
  members: { orgId: string; userId: number; role: 'admin' | 'editor' | 'member' }
  projects: { id: string; orgId: string; name: string }
  folders: { id: string; orgId: string; projectId: string; parentId: string | null; name: string }
  docs: {
    id: string
    orgId: string
    folderId: string
    ownerId: number | null
    title: string
    reviewNote: string | null
  }
  folderShares: { orgId: string; folderId: string; userId: number }
  docShares: { orgId: string; docId: string; userId: number }
  deletions: { orgId: string; docId: string; userId: number; dueAt: IsoDate }
}
