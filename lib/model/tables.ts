import { entryIn, isList } from '../common/objects.js'
import type { Repository } from '../common/types.js'
import type { RepositoryMap } from './repositories.js'
import { tableFactsOf, type TableFacts } from './table-facts.js'

/** A repository that lists the fields of its records, as those of the adapters do. */
export interface Table {
  readonly name: string
  readonly fields: readonly string[]
  readonly facts: TableFacts
  /** Every key that its rows or writes may have: the fields, their columns' names and their relations. */
  readonly keys: readonly string[]
}

const tablesByRepositories = new WeakMap<RepositoryMap, Table[]>()

export function tablesIn(repositories: RepositoryMap): readonly Table[] {
  return entryIn(tablesByRepositories, repositories, () =>
    Object.entries(repositories).flatMap(([name, repository]) => {
      const { recordFields: fields } = Object(repository) as Repository
      if (!isList(fields)) return []
      const facts = tableFactsOf(repository)
      const others = Object.values(facts).flatMap((it) => [...(it.otherNames ?? []), ...(it.writtenThrough ?? [])])
      return { name, fields, facts, keys: [...fields, ...others] }
    }),
  )
}

/** The field with the other keys under which a row may hold it. */
export function namesOfField({ facts }: Table, field: string): string[] {
  return [field, ...(facts[field]?.otherNames ?? [])]
}
