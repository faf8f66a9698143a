import type { IndexSource } from '../../model/index-source.js'
import { usablePartOf } from '../index-catalog.js'
import type { Model } from './schema.js'

/** Prisma's migrations drop an index that the schema lacks, so the schema alone counts. */
export function indexSourceOf(model: Model, dialect: IndexSource['dialect']): IndexSource | undefined {
  if (model.isView) return undefined
  const columns = new Map([...model.fields.values()].map(({ name, column }) => [name, column]))
  const toColumn = (field: string): string | null => columns.get(field) ?? null
  return {
    dialect,
    ...model.table,
    columns,
    declared: {
      place: `the Prisma model ${model.name}`,
      indexes: model.indexes.map(({ fields, isUnique }) => usablePartOf(fields.map(toColumn), isUnique)),
      declare: (fields) => `@@index([${fields.join(', ')}])`,
    },
  }
}
