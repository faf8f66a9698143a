// Short ways to write the relations and rules that many of the sample models have.

export const me = { principal: 'id' }
export const anyOf = (...rules) => ({ anyOf: rules })
export const allOf = (...rules) => ({ allOf: rules })
export const callerIs = (...path) => ({ callerIs: path.length > 1 ? path : path[0] })
export const is = (field, value) => ({ field, equals: value })
export const via = (relation, can) => ({ via: relation, can })

/** The relation to the record whose id is in this field. */
export const one = (table, field) => ({ to: table, on: { id: field } })

/** The relation to the records whose `field` is this record's `own`. */
export const many = (table, field, own = 'id') => ({ to: table, on: { [field]: own } })

/** A related record names the caller in `userId`, and meets `where`. */
export const mine = (relation, where, ...rules) => ({
  ...{ via: relation, where: { userId: me, ...where } },
  ...(rules.length > 0 && { rules }),
})

export const membership = (repository, targetField, roles) => ({
  ...{ repository, targetField, userField: 'userId', roleField: 'role' },
  roles,
})

/** A rule of the membership `name`, for the target in that field. */
export const on = (name, field, rule) => ({ ...rule, on: { [name]: { field } } })

export const hasNotEnded = anyOf({ field: 'expiresAt', exists: false }, { field: 'expiresAt', inFuture: true })

/**
 * Groups inside groups, where groups have no table of their own. So the recursive action belongs to the table of edges.
 * A table that has the relations of `from(field)` can use `includesCaller` about the group in that field.
 */
export function nestedGroups(members, key, edges) {
  const from = (field) => ({ groupMembers: many(members, key, field), subgroups: many(edges, 'parentId', field) })
  const includesCaller = anyOf(callerIs('groupMembers', 'userId'), via('subgroups', 'includeCaller'))
  return {
    from,
    includesCaller,
    relations: { [edges]: from('childId') },
    actions: { [edges]: { includeCaller: [includesCaller] } },
  }
}
