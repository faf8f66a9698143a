// Our rules for twelve sample models, whose tables and expected answers stay outside the project.
// Nine models are from github.com/openfga/sample-stores (Copyright 2022 Okta, Inc.), and three from
// github.com/cedar-policy/cedar-examples (Copyright Cedar Contributors), both under the Apache License 2.0.
// Each policy is named for its action, and is about the record `row`.
import { allOf, anyOf, me, membership } from './words.js'

const of = (record, field) => ({ resource: [record, field] })
const row = (field) => of('row', field)
const some = (repository, where, ...rules) => ({ some: repository, where, ...(rules.length > 0 && { rules }) })
const isMe = (selector) => ({ ...selector, equals: me })
const is = (selector, value) => ({ ...selector, equals: value })

/** The record with this id, or one above it. */
const upFrom = (repository, id, parent, ...rules) => ({ ...some(repository, { id }, ...rules), follow: { id: parent } })

/** The caller is a member of the group, or of a group at any depth below it. */
const inGroupOrBelow = (members, key, links, group) =>
  anyOf(some(members, { [key]: group, userId: me }), {
    ...some(links, { parentId: group }, some(members, { [key]: of(links, 'childId'), userId: me })),
    follow: { parentId: 'childId' },
  })

function customRoles() {
  const isAssignee = anyOf(
    isMe(of('assignees', 'userId')),
    some('teamMembers', { teamId: of('assignees', 'teamId'), userId: me }),
    some('orgMembers', { orgId: of('assignees', 'orgId'), userId: me }),
  )
  const granted = (grants, where, names?) =>
    some(
      grants,
      { ...where, ...(names && { name: { in: names } }) },
      some('assignees', { roleId: of(grants, 'roleId') }, isAssignee),
    )
  const inOrg = (orgId, names) => anyOf({ role: 'owner', on: { org: orgId } }, granted('orgGrants', { orgId }, names))
  const onAsset = (assetNames, categoryNames, orgNames) =>
    anyOf(
      granted('assetGrants', { assetId: row('id') }, assetNames),
      granted('catGrants', { catId: row('catId') }, categoryNames),
      allOf({ load: 'asset-category', id: row('catId'), as: 'category' }, inOrg(of('category', 'orgId'), orgNames)),
    )
  return {
    memberships: { org: membership('orgMembers', 'orgId', { owner: {}, member: {} }) },
    policies: {
      role_creator: [inOrg(row('id'), ['role_creator'])],
      asset_creator: [
        anyOf(granted('catGrants', { catId: row('id') }, ['asset_creator']), inOrg(row('orgId'), ['asset_creator'])),
      ],
      edit: [onAsset(['edit'], ['editor'], ['asset_editor'])],
      view: [
        onAsset(undefined, ['viewer', 'commenter', 'editor'], ['asset_viewer', 'asset_commenter', 'asset_editor']),
      ],
    },
  }
}

function documentCloud() {
  const notBlocked = (userId, blockedId) => ({ not: some('blocks', { userId, blockedId }) })
  const inAcl = some(
    'aclGroups',
    { aclId: row('viewAcl') },
    some('members', { groupId: of('aclGroups', 'groupId'), userId: me }),
  )
  return {
    policies: {
      CreateDocument: [{ authenticated: true }],
      ViewDocument: [
        anyOf(isMe(row('ownerId')), allOf(is(row('isPrivate'), false), inAcl)),
        notBlocked(me, row('ownerId')),
        notBlocked(row('ownerId'), me),
      ],
    },
  }
}

const entitlements = () => ({
  policies: {
    can_access: [
      { load: 'user', id: me },
      { load: 'org', id: of('user', 'orgId') },
      some('planFeatures', { planId: of('org', 'planId'), featureId: row('id') }),
    ],
  },
})

function expenses() {
  const manages = (id) => upFrom('employee', id, 'managerId', isMe(of('employee', 'managerId')))
  return { policies: { can_manage: [manages(row('id'))], approver: [manages(row('submitterId'))] } }
}

function gdrive() {
  const shared = (shares, where) =>
    some(
      shares,
      where,
      anyOf(
        isMe(of(shares, 'userId')),
        is(of(shares, 'everyone'), true),
        some('members', { groupId: of(shares, 'groupId'), userId: me }),
      ),
    )
  const owns = isMe(row('ownerId'))
  const readsFolder = anyOf(isMe(of('folder', 'ownerId')), shared('folderShares', { folderId: of('folder', 'id') }))
  return {
    policies: {
      can_change_owner: [owns],
      can_write: [anyOf(owns, some('folder', { id: row('folderId'), ownerId: me }))],
      can_read: [
        anyOf(
          owns,
          shared('docShares', { docId: row('id') }),
          upFrom('folder', row('folderId'), 'parentId', readsFolder),
        ),
      ],
    },
  }
}

function github() {
  const levels = ['reader', 'triager', 'writer', 'maintainer', 'admin']
  const inTeam = inGroupOrBelow('teamMembers', 'teamId', 'subteams', of('repoGrants', 'teamId'))
  const inOrg = some('orgMembers', { orgId: of('orgGrants', 'membersOf'), userId: me })
  const hasOneOf = (roles) =>
    anyOf(
      some('repoGrants', { repoId: row('id'), role: { in: roles } }, anyOf(isMe(of('repoGrants', 'userId')), inTeam)),
      some('orgGrants', { orgId: row('orgId'), role: { in: roles } }, anyOf(isMe(of('orgGrants', 'userId')), inOrg)),
    )
  return { policies: Object.fromEntries(levels.map((level, index) => [level, [hasOneOf(levels.slice(index))]])) }
}

function hotelChains() {
  const roles = { admin: { includes: ['member'] }, member: { includes: ['view'] }, view: {} }
  const onProperty = (role, record) =>
    anyOf(
      { role, on: { property: of(record, 'id') } },
      upFrom('Hotel', of(record, 'hotelId'), 'parentId', { role, on: { hotel: of('Hotel', 'id') } }),
    )
  const onReservation = (role) => [{ load: 'Property', id: row('propertyId') }, onProperty(role, 'Property')]
  return {
    memberships: {
      hotel: membership('hotelRoles', 'hotelId', roles),
      property: membership('propertyRoles', 'propertyId', roles),
    },
    policies: {
      viewReservation: onReservation('view'),
      updateReservation: onReservation('member'),
      updateProperty: [onProperty('member', 'row')],
    },
  }
}

function iot() {
  const roles = { it_admin: { permissions: ['rename', 'watch'] }, security_guard: { permissions: ['watch'] } }
  const onEither = (rule) => [anyOf({ ...rule, on: { device: row('id') } }, { ...rule, on: { group: row('groupId') } })]
  return {
    memberships: {
      device: membership('deviceRoles', 'deviceId', roles),
      group: membership('groupRoles', 'groupId', roles),
    },
    policies: {
      it_admin: onEither({ role: 'it_admin' }),
      can_rename_device: onEither({ permission: 'rename' }),
      can_view_live_video: onEither({ permission: 'watch' }),
      can_view_recorded_video: onEither({ permission: 'watch' }),
    },
  }
}

function multitenantRbac() {
  const inGroup = inGroupOrBelow('groupMembers', 'groupId', 'subgroups', of('assignees', 'groupId'))
  const hasRole = {
    ...some('assignees', { roleId: of('orgGrants', 'roleId') }, anyOf(isMe(of('assignees', 'userId')), inGroup)),
    follow: { roleId: 'subroleId' },
  }
  const granted = (orgId, ...names) => [
    some('orgGrants', { orgId, name: { in: ['admin', ...names] } }, anyOf(isMe(of('orgGrants', 'userId')), hasRole)),
  ]
  return {
    policies: {
      can_edit: granted(row('orgId'), 'document_manager'),
      can_view: granted(row('orgId'), 'document_manager', 'document_viewer'),
      can_edit_billing: granted(row('id'), 'billing_manager'),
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
  const isOpenToMe = allOf(is(row('open'), true), { role: 'member', on: { workspace: row('workspaceId') } })
  return {
    memberships: { workspace: membership('members', 'workspaceId', roles) },
    policies: {
      channels_admin: [{ role: 'channels_admin', on: { workspace: row('id') } }],
      writer: [anyOf(some('writers', { channelId: row('id'), userId: me }), isOpenToMe)],
    },
  }
}

function streamingService() {
  const subscribes = is({ claim: 'kind' }, 'Subscriber')
  const isAwake = { hours: { from: '06:00', to: '21:00', timeZone: { claim: 'tz' } } }
  const watch = (...forSubscribers) => [
    anyOf(is({ claim: 'isKid', default: false }, false), isAwake),
    anyOf(
      allOf(is({ claim: 'kind' }, 'FreeMember'), is(row('isFree'), true)),
      allOf(subscribes, anyOf(...forSubscribers)),
    ),
  ]
  const releasedBy = (now) => ({ ...row('releaseDate'), before: { now } })
  const season = { now: true, after: '2025-02-02T19:00:00-05:00', before: '2025-03-02T19:00:00-05:00' }
  return {
    policies: {
      rent: [subscribes, is(row('oscar'), true), season],
      'watch Movie': watch(is(row('needsRent'), false)),
      'watch Show': watch(
        is(row('early'), false),
        releasedBy(true),
        allOf(is({ claim: 'tier' }, 'premium'), releasedBy('+24h')),
      ),
    },
  }
}

function temporalAccess() {
  const end = of('grants', 'expiresAt')
  const isCurrent = anyOf({ ...end, exists: false }, { ...end, inFuture: true })
  return { policies: { viewer: [some('grants', { docId: row('id'), userId: me }, isCurrent)] } }
}

/** The plugin's options for each model, by the name of its file. */
export const POLICIES = {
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
