// A lookup runs on the store's instance, or on `context.db`: a transaction, or the connection of a tenant.
import { sql, type Kysely } from 'kysely'
import { wrongConnection } from '../repository.js'
import { addedCondition, isBeyondSchemas, resolveTable, type AnyKysely, type NamedTable } from './sql.js'

export function isKysely(db: unknown): db is AnyKysely {
  return typeof (db as Partial<Kysely<unknown>> | null | undefined)?.selectFrom === 'function'
}

/** The instance on which to read the table. It throws unless `db` would read it as the store's own instance does. */
export function connectionFor(db: unknown, own: AnyKysely, table: NamedTable): AnyKysely {
  if (db === undefined || db === own) return own
  if (!isKysely(db)) throw wrongConnection('fromKysely', 'is not a Kysely instance or transaction')
  if (sampleSql(db) !== sampleSql(own)) {
    throw wrongConnection('fromKysely', "has another dialect than the store's instance, or spells names in another way")
  }
  if (isBeyondSchemas(table) && resolveTable(db, { ...table, name: ['any'] }).schema !== undefined) {
    const cause = `has a schema, which Kysely cannot apply to the name "${table.name.join('.')}"`
    throw wrongConnection('fromKysely', cause, 'rename the table, or choose the schema by the search_path')
  }
  const [ownSchema, givenSchema] = [resolveTable(own, table).schema, resolveTable(db, table).schema]
  if (ownSchema !== undefined && givenSchema !== undefined && ownSchema !== givenSchema) {
    const cause = `is on the schema "${givenSchema}", but the store keeps to "${ownSchema}"`
    throw wrongConnection('fromKysely', cause, 'make the store on an instance without withSchema()')
  }
  const schema = ownSchema ?? givenSchema
  const inSchema = (instance: AnyKysely): AnyKysely => (schema === undefined ? instance : instance.withSchema(schema))
  // Without the plugin that hides deleted rows, a membership that was revoked would count again.
  if (!addedCondition(inSchema(db), table).includes(addedCondition(inSchema(own), table))) {
    throw wrongConnection('fromKysely', `lacks a plugin by which the store hides rows of "${table.name.join('.')}"`)
  }
  return inSchema(db)
}

/** Shows how the instance quotes and spells a name, and how it writes a parameter. */
function sampleSql(db: AnyKysely): string {
  return sql`${sql.id('aName')} ${0}`.compile(db).sql
}
