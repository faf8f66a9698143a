// Our actions for twelve sample models, whose tables and expected answers stay outside the project.
// Nine models are from github.com/openfga/sample-stores (Copyright 2022 Okta, Inc.), and three from
// github.com/cedar-policy/cedar-examples (Copyright Cedar Contributors), both under the Apache License 2.0.
import { allOf, anyOf, callerIs, hasNotEnded, is, many, membership, mine, nestedGroups, on, one, via } from './words.js'

function customRoles() {
  const assignees = { assignees: many('assignees', 'roleId', 'roleId') }
  const granted = (...names) => ({
    ...{ via: 'grants', ...(names.length > 0 && { where: { name: { in: names } } }) },
    rules: [via('assignees', 'includeCaller')],
  })
  const inOrg = (...names) => [anyOf(on('org', 'id', { role: 'owner' }), granted(...names))]
  const inCategory = (orgAction, ...names) => [anyOf(granted(...names), via('org', orgAction))]
  return {
    memberships: { org: membership('orgMembers', 'orgId', { owner: {}, member: {} }) },
    relations: {
      ...{ orgGrants: assignees, catGrants: assignees, assetGrants: assignees },
      assignees: { team: many('teamMembers', 'teamId', 'teamId'), org: many('orgMembers', 'orgId', 'orgId') },
      org: { grants: many('orgGrants', 'orgId') },
      'asset-category': { grants: many('catGrants', 'catId'), org: one('org', 'orgId') },
      asset: { grants: many('assetGrants', 'assetId'), category: one('asset-category', 'catId') },
    },
    actions: {
      assignees: { includeCaller: [anyOf(callerIs('userId'), callerIs('team', 'userId'), callerIs('org', 'userId'))] },
      org: {
        role_creator: inOrg('role_creator'),
        asset_creator: inOrg('asset_creator'),
        edit: inOrg('asset_editor'),
        view: inOrg('asset_viewer', 'asset_commenter', 'asset_editor'),
      },
      'asset-category': {
        asset_creator: inCategory('asset_creator', 'asset_creator'),
        edit: inCategory('edit', 'editor'),
        view: inCategory('view', 'viewer', 'commenter', 'editor'),
      },
      asset: {
        edit: [anyOf(granted('edit'), via('category', 'edit'))],
        view: [anyOf(granted(), via('category', 'view'))],
      },
    },
  }
}

const documentCloud = () => ({
  relations: {
    Document: {
      viewerGroups: many('aclGroups', 'aclId', 'viewAcl'),
      blocksByOwner: many('blocks', 'userId', 'ownerId'),
      blocksOfOwner: many('blocks', 'blockedId', 'ownerId'),
    },
    aclGroups: { members: many('members', 'groupId', 'groupId') },
  },
  actions: {
    Drive: { CreateDocument: [{ authenticated: true }] },
    Document: {
      ViewDocument: [
        anyOf(callerIs('ownerId'), allOf(is('isPrivate', false), callerIs('viewerGroups', 'members', 'userId'))),
        { not: callerIs('blocksByOwner', 'blockedId') },
        { not: callerIs('blocksOfOwner', 'userId') },
      ],
    },
  },
})

const entitlements = () => ({
  relations: {
    feature: { plans: many('planFeatures', 'featureId') },
    planFeatures: { orgs: many('org', 'planId', 'planId') },
    org: { users: many('user', 'orgId') },
  },
  actions: { feature: { can_access: [callerIs('plans', 'orgs', 'users', 'id')] } },
})

const expenses = () => ({
  relations: {
    employee: { manager: one('employee', 'managerId') },
    report: { submitter: one('employee', 'submitterId') },
  },
  actions: {
    employee: { can_manage: [anyOf(callerIs('managerId'), via('manager', 'can_manage'))] },
    report: { approver: [via('submitter', 'can_manage')] },
  },
})

function gdrive() {
  const group = { members: many('members', 'groupId', 'groupId') }
  const isShared = {
    via: 'shares',
    rules: [anyOf(callerIs('userId'), is('everyone', true), callerIs('members', 'userId'))],
  }
  return {
    relations: {
      doc: { folder: one('folder', 'folderId'), shares: many('docShares', 'docId') },
      folder: { parent: one('folder', 'parentId'), shares: many('folderShares', 'folderId') },
      ...{ docShares: group, folderShares: group },
    },
    actions: {
      folder: { can_read: [anyOf(callerIs('ownerId'), isShared, via('parent', 'can_read'))] },
      doc: {
        can_change_owner: [callerIs('ownerId')],
        can_write: [anyOf(callerIs('ownerId'), callerIs('folder', 'ownerId'))],
        can_read: [anyOf(callerIs('ownerId'), isShared, via('folder', 'can_read'))],
      },
    },
  }
}

function github() {
  const levels = ['reader', 'triager', 'writer', 'maintainer', 'admin']
  const teams = nestedGroups('teamMembers', 'teamId', 'subteams')
  const hasOneOf = (roles) =>
    anyOf(
      ...['grants', 'orgGrants'].map((grants) => ({ ...via(grants, 'includeCaller'), where: { role: { in: roles } } })),
    )
  return {
    relations: {
      ...teams.relations,
      repo: { grants: many('repoGrants', 'repoId'), orgGrants: many('orgGrants', 'orgId', 'orgId') },
      repoGrants: teams.from('teamId'),
      orgGrants: { members: many('orgMembers', 'orgId', 'membersOf') },
    },
    actions: {
      ...teams.actions,
      repoGrants: { includeCaller: [anyOf(callerIs('userId'), teams.includesCaller)] },
      orgGrants: { includeCaller: [anyOf(callerIs('userId'), callerIs('members', 'userId'))] },
      repo: Object.fromEntries(levels.map((level, index) => [level, [hasOneOf(levels.slice(index))]])),
    },
  }
}

function hotelChains() {
  const roles = { admin: { includes: ['member'] }, member: { includes: ['view'] }, view: {} }
  const hereOrAbove = (name, above, role) => [anyOf(on(name, 'id', { role }), via(above, role))]
  return {
    memberships: {
      hotel: membership('hotelRoles', 'hotelId', roles),
      property: membership('propertyRoles', 'propertyId', roles),
    },
    relations: {
      Hotel: { parent: one('Hotel', 'parentId') },
      Property: { hotel: one('Hotel', 'hotelId') },
      Reservation: { property: one('Property', 'propertyId') },
    },
    actions: {
      Hotel: { view: hereOrAbove('hotel', 'parent', 'view'), member: hereOrAbove('hotel', 'parent', 'member') },
      Property: {
        view: hereOrAbove('property', 'hotel', 'view'),
        updateProperty: hereOrAbove('property', 'hotel', 'member'),
      },
      Reservation: {
        viewReservation: [via('property', 'view')],
        updateReservation: [via('property', 'updateProperty')],
      },
    },
  }
}

function iot() {
  const roles = { it_admin: { permissions: ['rename', 'watch'] }, security_guard: { permissions: ['watch'] } }
  const onEither = (rule) => [anyOf(on('device', 'id', rule), on('group', 'groupId', rule))]
  return {
    memberships: {
      device: membership('deviceRoles', 'deviceId', roles),
      group: membership('groupRoles', 'groupId', roles),
    },
    actions: {
      device: {
        it_admin: onEither({ role: 'it_admin' }),
        can_rename_device: onEither({ permission: 'rename' }),
        can_view_live_video: onEither({ permission: 'watch' }),
        can_view_recorded_video: [{ can: 'can_view_live_video' }],
      },
    },
  }
}

function multitenantRbac() {
  const groups = nestedGroups('groupMembers', 'groupId', 'subgroups')
  const granted = (name) => ({
    ...{ via: 'grants', where: { name: { in: ['admin', name] } } },
    rules: [anyOf(callerIs('userId'), via('assignees', 'includeCaller'))],
  })
  return {
    relations: {
      ...groups.relations,
      assignees: { ...groups.from('groupId'), ofSubrole: many('assignees', 'roleId', 'subroleId') },
      orgGrants: { assignees: many('assignees', 'roleId', 'roleId') },
      organization: { grants: many('orgGrants', 'orgId') },
      document: { grants: many('orgGrants', 'orgId', 'orgId') },
    },
    actions: {
      ...groups.actions,
      assignees: {
        includeCaller: [anyOf(callerIs('userId'), groups.includesCaller, via('ofSubrole', 'includeCaller'))],
      },
      organization: { can_edit_billing: [granted('billing_manager')] },
      document: {
        can_edit: [granted('document_manager')],
        can_view: [anyOf({ can: 'can_edit' }, granted('document_viewer'))],
      },
    },
  }
}

function slack() {
  const roles = {
    legacy_admin: { includes: ['channels_admin'] },
    channels_admin: { includes: ['member'] },
    member: {},
    guest: {},
  }
  const isOpenToMe = allOf(is('open', true), on('workspace', 'workspaceId', { role: 'member' }))
  return {
    memberships: { workspace: membership('members', 'workspaceId', roles) },
    relations: { channel: { writers: many('writers', 'channelId') } },
    actions: {
      workspace: { channels_admin: [on('workspace', 'id', { role: 'channels_admin' })] },
      channel: { writer: [anyOf(callerIs('writers', 'userId'), isOpenToMe)] },
    },
  }
}

function streamingService() {
  const subscribes = { claim: 'kind', equals: 'Subscriber' }
  const isAwake = { hours: { from: '06:00', to: '21:00', timeZone: { claim: 'tz' } } }
  const watch = (...forSubscribers) => [
    anyOf({ claim: 'isKid', default: false, equals: false }, isAwake),
    anyOf(
      allOf({ claim: 'kind', equals: 'FreeMember' }, is('isFree', true)),
      allOf(subscribes, anyOf(...forSubscribers)),
    ),
  ]
  const releasedBy = (now) => ({ field: 'releaseDate', before: { now } })
  const season = { now: true, after: '2025-02-02T19:00:00-05:00', before: '2025-03-02T19:00:00-05:00' }
  const isEarlyForMe = allOf({ claim: 'tier', equals: 'premium' }, releasedBy('+24h'))
  return {
    actions: {
      Movie: { rent: [subscribes, is('oscar', true), season], watch: watch(is('needsRent', false)) },
      Show: { watch: watch(is('early', false), releasedBy(true), isEarlyForMe) },
    },
  }
}

const temporalAccess = () => ({
  relations: { document: { grants: many('grants', 'docId') } },
  actions: { document: { viewer: [mine('grants', {}, hasNotEnded)] } },
})

/** The plugin's options for each model, by the name of its file. */
export const ACTIONS = {
  'custom-roles': customRoles(),
  'document-cloud': documentCloud(),
  entitlements: entitlements(),
  expenses: expenses(),
  gdrive: gdrive(),
  github: github(),
  'hotel-chains': hotelChains(),
  iot: iot(),
  'multitenant-rbac': multitenantRbac(),
  slack: slack(),
  'streaming-service': streamingService(),
  'temporal-access': temporalAccess(),
}
