import t from 'tap'
import { oidc, providers } from '../../../lib/index.js'
import { bootError } from '../../support/app.js'
import { appWith } from './issuer.js'

const good = { issuer: 'https://id.invalid/', audience: 'api' }
const template = 'https://id.invalid/{tenantid}/v2.0'

t.test('a mistake in the options stops the boot and is named', async (t) => {
  for (const [options, message] of [
    [undefined, 'is undefined'],
    [{ audience: 'api' }, 'lacks "issuer"'],
    [{ issuer: good.issuer }, 'lacks "audience"'],
    [{ ...good, audience: undefined }, 'at audience: is undefined'],
    [{ ...good, audience: [] }, 'at audience: is empty'],
    [{ ...good, issuer: 'id.invalid' }, 'at issuer: must be an absolute URL'],
    [{ ...good, issuer: `${good.issuer}\n` }, 'with no space in it'],
    [{ ...good, issuer: [good.issuer, 'http://localhost.invalid'] }, 'at issuer[1]: must use https'],
    [{ ...good, issuer: `${good.issuer}?tenant=1` }, 'no query or fragment'],
    [{ ...good, jwksUri: 'http://id.invalid/keys' }, 'at jwksUri: must use https'],
    [{ ...good, jwksUri: 'https://:hunter2@id.invalid/keys' }, 'no user name or password'],
    [{ ...good, issuer: 'http://keycloak:8080' }, 'set allowInsecureHttp'],
    [{ ...good, issuer: 'ftp://id.invalid', allowInsecureHttp: true }, 'must use https'],
    [{ ...good, issuer: 'any text\n', jwksUri: good.issuer }, 'has a space or line end around it'],
    [{ ...good, issuer: template }, '"tenants" must say which'],
    [{ ...good, issuer: template, tenants: undefined }, 'at tenants: is undefined'],
    [{ ...good, issuer: template, tenants: [] }, 'at tenants: is empty'],
    [{ ...good, issuer: template, tenants: ['common'] }, 'which is a GUID'],
    [{ ...good, issuer: [template, good.issuer], tenants: () => true }, 'at issuer[1]: must have {tenantid}'],
    [{ ...good, issuer: template, tenants: () => true, jwksUri: template }, 'at jwksUri: cannot hold'],
    [{ ...good, typ: 'logout+jwt' }, "at typ: is no access token's type"],
    [{ ...good, header: 'X Token' }, 'at header: must be a header'],
    [{ ...good, fetch: 'proxy' }, 'at fetch: must be a function'],
    [{ ...good, dpop: undefined }, 'at dpop: is undefined'],
    [{ ...good, dpop: { require: true } }, 'did you mean "required"'],
    [{ ...good, dpop: { origin: 'api.invalid' } }, 'at dpop.origin: must be an absolute URL'],
    [{ ...good, mtls: {} }, 'lacks "certificate"'],
    [{ ...good, clockTolerance: 30 }, 'at clockTolerance: must be a duration'],
    [{ ...good, cooldown: '0s' }, "at cooldown: must be '1s' or more"],
    [{ ...good, refreshInterval: '0m' }, "at refreshInterval: must be '1s' or more"],
    [{ ...good, jwksUrl: good.issuer }, 'jwksUri'],
    [{ ...good, claims: providers.entra }, 'at claims: must be a claim mapping'],
    [{ ...good, claims: providers.auth0({}) }, 'in providers.auth0(): lacks "namespace"'],
    [{ ...good, claims: { ...providers.keycloak({ client: 'api' }), id: 'sub' } }, 'providers.keycloak() at client'],
  ]) {
    const error = await bootError(t, (await appWith(t, { sso: oidc(options) })).app)
    t.match(error, message)
    t.notMatch(error, 'hunter2')
  }
})
