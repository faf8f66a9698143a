// The methods by which an app writes the migration for row-level security, and compares it with its database.
import { checkShape } from '../../common/check-shape.js'
import { ConfigPath } from '../../common/config-path.js'
import { configError } from '../../common/errors.js'
import { Anything, Exact, Flag, Maybe } from '../../common/shapes.js'
import type { Evaluator } from '../../evaluate/evaluator.js'
import { inspect } from '../../query/sql/row-security/inspection.js'
import { writeMigration, writeRemoval } from '../../query/sql/row-security/migration.js'
import { planOf } from './plan.js'

const SqlOptionsSchema = Exact({ drop: Maybe(Flag) }, 'an object: { drop? }')
const CheckOptionsSchema = Exact({ db: Anything }, 'an object: { db? }')

export async function rowSecuritySql(
  current: () => Evaluator,
  options: { drop?: boolean | undefined },
): Promise<string> {
  checkOptions(SqlOptionsSchema, options, 'rowSecuritySql')
  return options.drop ? writeRemoval() : writeMigration(await planOf(current()))
}

export async function checkRowSecurity(current: () => Evaluator, options: { db?: unknown }): Promise<string[]> {
  checkOptions(CheckOptionsSchema, options, 'checkRowSecurity')
  const plan = await planOf(current())
  const { faults, differences } = await inspect(plan, plan.store, options.db)
  return [...faults, ...differences]
}

function checkOptions(schema: typeof SqlOptionsSchema, options: unknown, method: string): void {
  const issues = new Set<string>()
  if (!checkShape(schema, options, new ConfigPath(issues, `the options of ${method}`))) throw configError(issues)
}
