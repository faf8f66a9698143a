// How the rules of actions are shown once they have booted: in English, and as a decision's rule.
import t from 'tap'
import { createAuthorizer } from '../../lib/index.js'
import { defineRules, RULE_OPTION_PROPERTIES } from '../../lib/model/definitions.js'
import { ConfigPath } from '../../lib/common/config-path.js'
import { library } from '../support/library.js'

const ID = { params: 'id' }

t.test('a relation rule says which records it asks, and how many', async (t) => {
  const mine = [{ callerIs: 'userId' }]
  const cases = [
    [{ via: 'shares' }, 'its "shares" include a record'],
    [
      { via: 'shares', atLeast: 2, as: 's', where: { userId: 'ann' } },
      /^its "shares" include at least 2 records \(as "s"\) such that \[its "userId"/,
    ],
    [{ every: 'shares', rules: mine }, 'its "shares" are all records such that [the caller is its "userId"]'],
    [
      { every: 'shares', where: { id: 1 }, rules: mine },
      /^those of its "shares" such that \[its "id" .*\] are all records such that/,
    ],
    [{ callerIs: ['parent', 'shares', 'userId'] }, 'the caller is the "userId" of the "shares" of one of its "parent"'],
  ]
  for (const [rule, expected] of cases) {
    const { options } = library({ actions: { folder: { shown: [rule] } } })
    const { definitions } = defineRules(options, RULE_OPTION_PROPERTIES, undefined, new Set())
    t.match(definitions.actions.get('folder.shown').rules.parts[0].describe(), expected)
    const { trace } = await createAuthorizer(options).for({ id: 'ann' }).explain('folder.shown', { id: 1 })
    t.same(trace[1].rule, rule)
  }
})

t.test('a can rule says which record it is about', async (t) => {
  const { parser } = defineRules(library().options, RULE_OPTION_PROPERTIES, undefined, new Set())
  const cases = [
    [
      { can: 'doc.create', changes: ['body', { title: 'new', ownerId: { principal: 'id' } }] },
      'the caller may create the new doc (action "doc.create")',
    ],
    [{ can: 'doc.read', of: 'doc' }, 'the caller may read the doc (action "doc.read")'],
    [{ can: 'doc.read', of: 'draft' }, 'the caller may read the doc "draft" (action "doc.read")'],
    [
      { can: 'doc.read', ids: { body: 'ids' }, where: { title: 'a' } },
      'the caller may read every doc named by the body field "ids" whose "title" is "a" (action "doc.read")',
    ],
    [{ can: 'doc.update', id: ID, changes: 'body' }, 'may update the doc :id (action "doc.update", with the changes)'],
    [{ can: 'doc.read', id: { id: ID, title: { query: 'title' } } }, 'the doc :id with the query parameter "title"'],
  ]
  for (const [rule, expected] of cases) {
    const node = parser.parseRule(rule, new ConfigPath(new Set(), 'a route'))
    t.match(node.describe(), expected)
    t.same(node.source.show(), rule)
  }
})
