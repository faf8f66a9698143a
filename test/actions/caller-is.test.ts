import t from 'tap'
import { libraryRoute } from '../support/library.js'

t.test('without a caller, callerIs is a 401 however long its path, also where the path leads nowhere', async (t) => {
  const rules = [{ can: 'folder.visit', id: { params: 'id' } }]
  for (const callerIs of ['parentId', ['shares', 'userId'], ['parent', 'shares', 'userId']]) {
    const actions = { folder: { visit: [{ not: { callerIs } }] } }
    const { call, calls } = await libraryRoute(t, { anonymous: true, rules }, { actions })
    t.equal((await call(null, 1)).verdict, '401 AUTH_CREDENTIALS_MISSING', String(callerIs))
    t.notOk(
      calls.some(({ name }) => name === 'share'),
      'no share is looked up',
    )
    t.equal((await call('dee', 1)).verdict, '200')
  }
})
