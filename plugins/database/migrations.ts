import {
  Migrator,
  sql,
  type ColumnDefinitionBuilder,
  type CreateTableBuilder,
  type Kysely,
  type Migration,
} from 'kysely'
import type { Tables } from './tables.js'

type Column = (column: ColumnDefinitionBuilder) => ColumnDefinitionBuilder

const primaryKey: Column = (column) => column.primaryKey().notNull()
const required: Column = (column) => column.notNull()
const references = (target: string): Column => {
  return (column) => column.notNull().references(target)
}
const partOf = (target: string): Column => {
  return (column) => column.notNull().references(target).onDelete('cascade')
}

/** Run in the order of their names, on either database. Add a new one rather than change one that has run. */
const migrations: Record<string, Migration> = {
  '001-clients-and-entities': {
    async up({ schema }) {
      await schema
        .createTable('clients')
        .addColumn('id', 'integer', primaryKey)
        .addColumn('name', 'text', required)
        .execute()
      await schema
        .createTable('entities')
        .addColumn('id', 'integer', primaryKey)
        .addColumn('client_id', 'integer', references('clients.id'))
        .addColumn('name', 'text', required)
        .execute()
      // Serves the list's access filter and its order together.
      await schema.createIndex('entities_by_client').on('entities').columns(['client_id', 'id']).execute()
    },
  },

  '002-users': {
    async up({ schema }) {
      await schema
        .createTable('users')
        .addColumn('id', 'integer', primaryKey)
        .addColumn('client_id', 'integer', references('clients.id'))
        .addColumn('email', 'text', required)
        .addColumn('password_hash', 'text', required)
        .addColumn('email_verified', 'integer', required)
        .addColumn('kyc_passed', 'integer', required)
        .addColumn('active', 'integer', required)
        .addColumn('subscription_tier', 'text', required)
        .addColumn('subscription_ends_at', 'text')
        .addColumn('department', 'text', required)
        .addColumn('birthdate', 'text', required)
        .execute()
      await schema
        .createIndex('users_by_email')
        .unique()
        .on('users')
        .expression(sql`lower(email)`)
        .execute()

      for (const item of ['role', 'feature'] as const) {
        await schema
          .createTable(`user_${item}s`)
          .addColumn('user_id', 'integer', partOf('users.id'))
          .addColumn(item, 'text', required)
          .addPrimaryKeyConstraint(`user_${item}s_key`, ['user_id', item])
          .execute()
      }
    },
  },

  '003-keys': {
    async up({ schema }) {
      for (const table of ['api_keys', 'access_tokens']) {
        await schema
          .createTable(table)
          .addColumn('key_hash', 'text', primaryKey)
          .addColumn('owner', 'text', required)
          .execute()
      }
    },
  },

  '004-changes': {
    async up({ schema }) {
      await schema
        .createTable('changes')
        .addColumn('id', 'text', primaryKey)
        .addColumn('client_id', 'integer', references('clients.id'))
        .addColumn('entity_id', 'integer', references('entities.id'))
        .addColumn('changed_by', 'text')
        .addColumn('changed_at', 'text', required)
        .execute()
    },
  },

  '005-organizations': {
    async up({ schema }) {
      const inOrg = (table: string): CreateTableBuilder<string, string> =>
        schema.createTable(table).addColumn('org_id', 'text', partOf('orgs.id'))

      await schema.createTable('orgs').addColumn('id', 'text', primaryKey).addColumn('name', 'text', required).execute()
      await inOrg('members')
        .addColumn('user_id', 'integer', partOf('users.id'))
        .addColumn('role', 'text', required)
        .addPrimaryKeyConstraint('members_key', ['org_id', 'user_id'])
        .execute()
      await inOrg('projects').addColumn('id', 'text', primaryKey).addColumn('name', 'text', required).execute()
      await inOrg('folders')
        .addColumn('id', 'text', primaryKey)
        .addColumn('project_id', 'text', partOf('projects.id'))
        .addColumn('parent_id', 'text', (column) => column.references('folders.id').onDelete('cascade'))
        .addColumn('name', 'text', required)
        .execute()
      await inOrg('docs')
        .addColumn('id', 'text', primaryKey)
        .addColumn('folder_id', 'text', partOf('folders.id'))
        .addColumn('owner_id', 'integer', (column) => column.references('users.id').onDelete('set null'))
        .addColumn('title', 'text', required)
        .addColumn('review_note', 'text')
        .execute()
      for (const item of ['folder', 'doc']) {
        await inOrg(`${item}_shares`)
          .addColumn(`${item}_id`, 'text', partOf(`${item}s.id`))
          .addColumn('user_id', 'integer', required)
          .addPrimaryKeyConstraint(`${item}_shares_key`, [`${item}_id`, 'user_id'])
          // Someone who leaves and joins again does not get their old shares back.
          .addForeignKeyConstraint(
            `${item}_shares_member`,
            ['org_id', 'user_id'],
            'members',
            ['org_id', 'user_id'],
            (key) => key.onDelete('cascade'),
          )
          .execute()
      }

      // Those that end in `id` serve a list's order. The others lead from a user to what they may read.
      for (const [table, ...columns] of [
        ['members', 'user_id'],
        ['projects', 'org_id', 'id'],
        ['folders', 'org_id', 'id'],
        ['folders', 'project_id'],
        ['folders', 'parent_id'],
        ['docs', 'org_id', 'id'],
        ['docs', 'folder_id'],
        ['docs', 'owner_id'],
        ['folder_shares', 'user_id', 'org_id'],
        ['doc_shares', 'user_id', 'org_id'],
      ] as const) {
        await schema.createIndex(`${table}_by_${columns[0]}`).on(table).columns(columns).execute()
      }
    },
  },

  '006-deletions': {
    async up({ schema }) {
      await schema
        .createTable('deletions')
        .addColumn('org_id', 'text', partOf('orgs.id'))
        .addColumn('doc_id', 'text', (column) => partOf('docs.id')(column).primaryKey())
        .addColumn('user_id', 'integer', partOf('users.id'))
        .addColumn('due_at', 'text', required)
        .execute()
      await schema.createIndex('deletions_by_due_at').on('deletions').column('due_at').execute()
    },
  },
}

/** A database that is up to date. */
export interface Opened<Connection> {
  readonly db: Kysely<Tables>
  readonly connection: Connection
  /** The migrations that this start has run. */
  readonly migrated: string[]
}

/** Applies the migrations that have not run, and gives their names. */
export async function migrate(db: Kysely<Tables>): Promise<string[]> {
  const migrator = new Migrator({ db, provider: { getMigrations: async () => migrations } })
  const { error, results = [] } = await migrator.migrateToLatest()
  if (error) throw error as Error
  return results.map(({ migrationName }) => migrationName)
}
