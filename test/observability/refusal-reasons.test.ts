import t from 'tap'
import { bearerJwt } from '../../lib/index.js'
import { bothWays, newKey, seconds } from '../schemes/oidc/issuer.js'
import { ask } from '../support/app.js'

const whyIn = (logged) => logged.findLast(({ msg }) => msg === 'request refused').why

bothWays(t, "the log says what is wrong with a provider's token, and the answer does not", async (t, { setUp }) => {
  const { issuer, app, ask } = await setUp({ claims: { accept: ({ typ }) => typ !== 'ID' } })
  const head = Buffer.from('{"alg":"ES256","kid":"first","crit":["x"]}').toString('base64url')
  const tokens = {
    'its audience is not the expected one': await issuer.sign({ aud: 'other' }),
    'its issuer is not exactly the expected one': await issuer.sign({ iss: `${issuer.url}/` }),
    'its "exp" claim is missing': await issuer.sign({ exp: undefined }),
    'its "nbf" claim is not valid': await issuer.sign({ nbf: seconds() + 600 }),
    'its signature does not fit the key that it names': await issuer.sign({}, await newKey('first')),
    'the issuer has no key that fits it': await issuer.sign({}, await newKey('other')),
    'the claim mapping does not accept it, as with an ID token': await issuer.sign({ typ: 'ID' }),
    'it is not a JWT that is signed with a public-key algorithm': 'opaque',
    ERR_JOSE_NOT_SUPPORTED: (await issuer.sign()).replace(/^[^.]+/, head),
  }
  for (const [why, token] of Object.entries(tokens)) {
    t.equal((await ask(token)).json().message, 'The bearer token is invalid')
    t.equal(whyIn(app.logged), why)
  }
})

t.test("the log says what is wrong with the app's own token", async (t) => {
  const forged = await ask(t, 'authenticated', { headers: { authorization: 'Bearer a.b.c' } })
  t.match(whyIn(forged.logged), /^FAST_JWT_[A-Z_]+$/)
  const foreign = await ask(t, 'authenticated', { options: { schemes: { jwt: bearerJwt({ issuer: 'a' }) } } })
  t.equal(whyIn(foreign.logged), 'its issuer is not exactly the expected one')
})

t.test('the log tells a missing record from a mismatched one, and the answer does not', async (t) => {
  const rules = [{ load: 'notes', id: { principal: 'id' }, where: { ownerId: { principal: 'id' } } }]
  const bodies = new Set()
  for (const [record, why] of [
    [null, 'the repository has no such record'],
    [{ ownerId: 'bob' }, 'the record does not match "where"'],
    [{ owner_id: 'u1' }, 'a value that "where" compares is missing or cannot be read'],
  ]) {
    const { body, logged } = await ask(t, rules, { options: { repositories: { notes: { findById: () => record } } } })
    t.equal(whyIn(logged), why)
    bodies.add(body)
  }
  t.equal(bodies.size, 1)
})
