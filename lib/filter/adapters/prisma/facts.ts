import type { FieldFacts, TableFacts } from '../../../common/table-facts.js'
import type { Model, ScalarField } from './schema.js'

/** What the schema tells about the fields of a model, for field rules and the checks at boot. */
export function describeFields(model: Model): TableFacts {
  return Object.fromEntries([...model.fields.values()].map((field) => [field.name, describeField(field, model)]))
}

function describeField({ name, column, values, storedValues }: ScalarField, model: Model): FieldFacts {
  // A column may be named like another field or a relation. In a row, that key then holds the other one.
  const isNameTaken = model.fields.has(column) || model.relations.some((relation) => relation.name === column)
  const respelt = (storedValues ?? [])
    .map((stored, index) => [stored, values?.[index] as string] as const)
    .filter(([stored, value]) => stored !== value)
  const relations = model.relations.filter(({ foreignKey }) => foreignKey.includes(name))
  return {
    ...(values !== undefined && { values }),
    ...(respelt.length > 0 && { storedValues: Object.fromEntries(respelt) }),
    ...(!isNameTaken && { otherNames: [column] }),
    ...(relations.length > 0 && { writtenThrough: relations.map((relation) => relation.name) }),
  }
}
