// Our actions for the eleven sample models in the folder `more`, whose tables and expected answers stay outside the
// project. They are from github.com/openfga/sample-stores (Copyright 2022 Okta, Inc.), under the Apache License 2.0.
import {
  allOf,
  anyOf,
  callerIs,
  hasNotEnded,
  is,
  many,
  me,
  membership,
  mine,
  nestedGroups,
  on,
  one,
  via,
} from './words.js'

const isApplication = { claim: 'kind', default: 'user', equals: 'application' }
const isUser = { not: isApplication }

function abacWithRebac() {
  const isVerified = { some: 'user', where: { id: me, emailVerified: true } }
  const isViewer = allOf(is('status', 'published'), callerIs('viewers', 'userId'))
  return {
    relations: { document: { viewers: many('viewers', 'docId') } },
    actions: {
      document: {
        can_view: [isVerified, anyOf(callerIs('ownerId'), isViewer)],
        can_edit: [isVerified, callerIs('ownerId'), is('status', 'draft')],
      },
    },
  }
}

function advancedEntitlements() {
  const meters = ['page_history_days_count', 'collaborator_count', 'row_sync_count']
  const isWithinLimit = anyOf(
    { field: 'meter', exists: false },
    ...meters.map((claim) => allOf(is('meter', claim), { field: 'limit', gte: { claim } })),
  )
  return {
    relations: {
      feature: { plans: many('planFeatures', 'featureId') },
      planFeatures: { plan: one('plan', 'planId') },
      plan: { subscriptions: many('subscriptions', 'planId') },
      subscriptions: { members: many('members', 'orgId', 'orgId') },
    },
    actions: {
      plan: { subscriber: [callerIs('subscriptions', 'members', 'userId')] },
      feature: { has_feature: [{ via: 'plans', rules: [isWithinLimit, via('plan', 'subscriber')] }] },
    },
  }
}

function banking() {
  const amount = { claim: 'transaction_amount' }
  const isSmallEnough = anyOf(
    { field: 'amount', gte: amount },
    { ...amount, lte: { claim: 'new_transaction_limit_approved' } },
  )
  return {
    relations: {
      account: { delegates: many('delegates', 'accountId'), bankRoles: many('bankRoles', 'bankId', 'bankId') },
      bankRoles: { limits: { to: 'limits', on: { bankId: 'bankId', role: 'role' } } },
    },
    actions: {
      account: {
        can_make_bank_transfer: [
          anyOf(callerIs('ownerId'), callerIs('managerId'), callerIs('delegates', 'userId')),
          mine('bankRoles', {}, { via: 'limits', rules: [isSmallEnough] }),
        ],
      },
    },
  }
}

function conditionDataTypes() {
  const passes = {
    string: (value) => ({ ...value, startsWith: '1', endsWith: '1', contains: '1' }),
    ...Object.fromEntries(['int', 'uint', 'double'].map((kind) => [kind, (value) => ({ ...value, gt: 0 })])),
    timestamp: (value) => ({ ...value, after: '2019-01-01T00:00:00Z' }),
    ipaddress: (value) => ({ not: { ...value, equals: '192.0.0.1' } }),
  }
  const storedOrSent = Object.entries(passes).flatMap(([kind, test]) => [
    allOf(is('kind', kind), is('stored', true), test({ field: kind })),
    allOf(is('kind', kind), is('stored', false), test({ claim: `_${kind}` })),
  ])
  // An empty value equals nothing, not even itself.
  const key = { claim: ['_mapstring', 'key'] }
  const onlySent = [
    allOf(is('kind', 'mapstring'), { ...key, equals: key }),
    allOf(
      is('kind', 'liststring'),
      { claim: '_liststring', includes: '1' },
      { claim: ['_liststring', 1], exists: false },
    ),
  ]
  return {
    relations: { datatype_test: { grants: many('grants', 'testId') } },
    actions: { datatype_test: { is_valid: [mine('grants', {}, anyOf(...storedOrSent, ...onlySent))] } },
  }
}

function developerPortal() {
  const granted = (...levels) => [
    isApplication,
    callerIs('applications', 'appId'),
    { via: 'grants', where: { appId: me, level: { in: levels } } },
  ]
  return {
    memberships: { org: membership('members', 'orgId', { admin: { includes: ['member'] }, member: {} }) },
    relations: {
      application: { writers: many('writers', 'appId') },
      component: {
        applications: many('orgApplications', 'orgId', 'orgId'),
        grants: many('componentGrants', 'componentId'),
      },
    },
    actions: {
      application: {
        can_edit: [isUser, anyOf(callerIs('writers', 'userId'), on('org', 'orgId', { role: 'admin' }))],
        can_delete: [{ can: 'can_edit' }],
        can_view: [isUser, anyOf({ can: 'can_edit' }, on('org', 'orgId', { role: 'member' }))],
      },
      component: { can_write: granted('writer'), can_view: granted('reader', 'writer') },
    },
  }
}

const groupsResourceAttributes = () => ({
  relations: {
    document: { openedTo: { to: 'groupAccess', on: { orgId: 'orgId', status: 'status' } } },
    groupAccess: { members: many('members', 'groupId', 'groupId') },
  },
  actions: { document: { can_access: [callerIs('openedTo', 'members', 'userId')] } },
})

function modelingGuide() {
  const groups = nestedGroups('groupMembers', 'groupId', 'subgroups')
  const holders = ['assignees', 'folderGrants', 'documentGrants']
  const includeCaller = [isUser, anyOf(callerIs('userId'), groups.includesCaller)]
  const granted = (...levels) => ({ ...via('grants', 'includeCaller'), where: { level: { in: levels } } })
  const inOrg = (name) => [anyOf({ can: 'admin' }, { ...via('grants', 'includeCaller'), where: { name } })]
  const isViewer = anyOf(is('public', true), granted('viewer'), { via: 'folder', rules: [granted('viewer')] })
  return {
    relations: {
      ...groups.relations,
      ...Object.fromEntries(holders.map((table) => [table, groups.from('groupId')])),
      orgGrants: { assignees: many('assignees', 'roleId', 'roleId') },
      organization: {
        admins: many('admins', 'orgId'),
        superAdmins: many('superAdmins', 'systemId', 'systemId'),
        grants: many('orgGrants', 'orgId'),
      },
      folder: {
        org: one('organization', 'orgId'),
        parent: one('folder', 'parentId'),
        grants: many('folderGrants', 'folderId'),
      },
      document: { folder: one('folder', 'folderId'), grants: many('documentGrants', 'documentId') },
    },
    actions: {
      ...groups.actions,
      ...Object.fromEntries(holders.map((table) => [table, { includeCaller }])),
      orgGrants: { includeCaller: [anyOf(allOf(isApplication, callerIs('appId')), via('assignees', 'includeCaller'))] },
      organization: {
        admin: [isUser, anyOf(callerIs('admins', 'userId'), mine('superAdmins', {}, hasNotEnded))],
        can_add_admin: inOrg('can_add_admin'),
        can_create_document: inOrg('can_create_document'),
        can_edit_documents: inOrg('can_edit_documents'),
      },
      folder: {
        can_edit: [
          anyOf(
            allOf(isUser, callerIs('ownerId')),
            granted('editor'),
            via('org', 'can_edit_documents'),
            via('parent', 'can_edit'),
          ),
        ],
        can_view: [anyOf({ can: 'can_edit' }, granted('viewer'))],
      },
      document: {
        can_edit: [anyOf(granted('owner', 'editor'), via('folder', 'can_edit'))],
        can_view: [anyOf({ can: 'can_edit' }, allOf(is('published', true), isViewer))],
      },
    },
  }
}

const modular = () => ({
  memberships: { org: membership('members', 'orgId', { admin: { includes: ['member'] }, member: {} }) },
  relations: { space: { org: one('organization', 'orgId') }, project: { org: one('organization', 'orgId') } },
  actions: {
    organization: {
      admin: [on('org', 'id', { role: 'admin' })],
      member: [on('org', 'id', { role: 'member' })],
      can_create_space: [{ can: 'admin' }],
      can_create_project: [{ can: 'admin' }],
    },
    space: { can_view_pages: [via('org', 'member')] },
    project: { viewer: [via('org', 'member')] },
  },
})

function roleAssignments() {
  const may = (name) => [
    anyOf(callerIs('admins', 'userId'), {
      via: 'assignments',
      rules: [callerIs('assignees', 'userId'), { via: 'permissions', where: { name } }],
    }),
  ]
  return {
    relations: {
      project: { admins: many('admins', 'orgId', 'orgId'), assignments: many('assignments', 'projectId') },
      assignments: {
        assignees: many('assignees', 'assignmentId'),
        permissions: many('rolePermissions', 'roleId', 'roleId'),
      },
    },
    actions: { project: { can_view: may('can_view_project'), can_edit: may('can_edit_project') } },
  }
}

function stripe() {
  const others = ['iam_admin', 'transfer_analyst', 'view_only']
  const roles = {
    owner: { includes: ['admin'] },
    admin: { includes: others },
    ...Object.fromEntries(others.map((role) => [role, {}])),
  }
  const account = one('account', 'accountId')
  return {
    memberships: { account: membership('roles', 'accountId', roles) },
    relations: { bank_account: { account }, card: { account }, transaction: { card: one('card', 'cardId') } },
    actions: {
      account: {
        ...Object.fromEntries(Object.keys(roles).map((role) => [role, [on('account', 'id', { role })]])),
        test_mode: [is('testMode', true)],
        can_add_bank_account: [{ can: 'admin' }, { not: { can: 'test_mode' } }],
      },
      bank_account: {
        can_view: [via('account', 'admin')],
        can_delete_bank_account: [via('account', 'admin')],
        can_transfer_balance: [via('account', 'transfer_analyst')],
      },
      card: {
        cardholder: [callerIs('holderId')],
        active: [is('active', true)],
        can_purchase: [{ can: 'cardholder' }, { can: 'active' }, { not: via('account', 'test_mode') }],
      },
      transaction: { can_view: [{ via: 'card', rules: [anyOf({ can: 'cardholder' }, via('account', 'admin'))] }] },
    },
  }
}

function superadmin() {
  const granted = (level) => mine('grants', { level })
  return {
    relations: {
      organization: {
        members: many('members', 'orgId'),
        systemAdmins: many('systemAdmins', 'systemId', 'systemId'),
        helpdesk: many('helpdesk', 'orgId'),
      },
      project: { org: one('organization', 'orgId'), grants: many('projectGrants', 'projectId') },
      task: { project: one('project', 'projectId'), grants: many('taskGrants', 'taskId') },
    },
    actions: {
      organization: {
        admin: [anyOf(mine('members', { role: 'admin' }), callerIs('systemAdmins', 'callerId'))],
        help: [mine('helpdesk', {}, hasNotEnded)],
      },
      project: {
        editor: [anyOf(granted('editor'), callerIs('ownerId'), via('org', 'admin'))],
        viewer: [anyOf({ can: 'editor' }, granted('viewer'), via('org', 'help'))],
      },
      task: {
        editor: [anyOf(granted('editor'), via('project', 'editor'))],
        viewer: [anyOf({ can: 'editor' }, granted('viewer'), via('project', 'viewer'))],
      },
    },
  }
}

/** The plugin's options for each model, by the name of its file. */
export const MORE_ACTIONS = {
  'abac-with-rebac': abacWithRebac(),
  'advanced-entitlements': advancedEntitlements(),
  banking: banking(),
  'condition-data-types': conditionDataTypes(),
  'developer-portal': developerPortal(),
  'groups-resource-attributes': groupsResourceAttributes(),
  'modeling-guide': modelingGuide(),
  modular: modular(),
  'role-assignments': roleAssignments(),
  stripe: stripe(),
  superadmin: superadmin(),
}
