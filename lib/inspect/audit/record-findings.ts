import { nearest } from '../../common/suggest.js'
import { followActions } from '../../model/actions.js'
import type { Definitions } from '../../model/definitions.js'
import { impossibleValuesIn } from '../../model/enum-values.js'
import { isNamedAfter, recordReadsOfLeaf, recordReadsOfPolicy, type RecordRead } from '../../model/record-reads.js'
import type { Table } from '../../model/tables.js'
import { quoted, type Finding } from './finding.js'

/** The findings about the fields and values of records. `subject` starts each cause, as "A rule" does. */
export function auditRecordReads(reads: readonly RecordRead[], tables: readonly Table[], subject: string): Finding[] {
  // The literal is not shown: the report masks it too, since it may be a secret.
  const values = impossibleValuesIn(reads, tables).map(({ read, table, values }): Finding => ({
    title: 'A value that cannot occur',
    cause: `${subject} compares the field ${quoted(read.field)} of ${quoted(table.name)} with a value that its enum lacks.`,
    advice: `Compare it with one of ${values.map(quoted).join(', ')}.`,
  }))
  return [...values, ...reads.flatMap((read) => unknownField(read, tables, subject))]
}

export function recordReadsOfActions({ actions }: Definitions): RecordRead[] {
  const reads: RecordRead[] = []
  followActions(actions.values(), new Set(), (...at) => reads.push(...recordReadsOfLeaf(...at)))
  return reads
}

/** The findings for the policies that only handlers use. `elsewhere` are the reads that routes and actions answer for. */
export function auditPolicies(
  definitions: Definitions,
  elsewhere: readonly RecordRead[],
  tables: readonly Table[],
): Finding[] {
  const policies = [...definitions.policies].map(([name, rules]) => ({
    name,
    reads: recordReadsOfPolicy(name, rules),
  }))
  const audited = new Set(elsewhere.map(({ rule }) => rule))
  // One policy may load the record that another reads, and then there is no need to guess its table.
  const located = policies.flatMap(({ reads }) => reads).filter(({ repository }) => repository !== undefined)
  const isLocated = ({ rule, record }: RecordRead): boolean =>
    located.some((it) => it.rule === rule && it.record === record)
  return policies.flatMap(({ name, reads }) => {
    const open = reads.filter((read) => !audited.has(read.rule) && (read.repository !== undefined || !isLocated(read)))
    return auditRecordReads(open, tables, `The policy ${quoted(name)}`)
  })
}

/** Such a record may be any object, so a name counts only if it is nearly a field, or the record is named after a table. */
function unknownField({ record, repository, field }: RecordRead, tables: readonly Table[], subject: string): Finding[] {
  if (repository !== undefined || tables.some(({ keys }) => keys.includes(field))) return []
  const named = tables.find((table) => isNamedAfter(table, record))
  const meant = nearest(field, [...(named?.fields ?? []), ...tables.flatMap(({ fields }) => fields)])
  if (meant === undefined && named === undefined) return []
  return [
    {
      title: 'A field that no table has',
      cause: `${subject} reads ${quoted(field)} of the record ${quoted(record)}, and no repository has that field.`,
      advice:
        meant === undefined ? 'Correct the name, unless a handler adds the field.' : `Did you mean ${quoted(meant)}?`,
    },
  ]
}
