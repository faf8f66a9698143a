// The same apps with other libraries. Each is imported when it is used, so that a process loads no other.
import type { MongoAbility } from '@casl/ability'
import type { FastifyAuthFunction } from '@fastify/auth'
import type { Enforcer } from 'casbin'
import type { FastifyInstance, FastifyReply, FastifyRequest, preHandlerHookHandler } from 'fastify'
import type fastifyGuard from 'fastify-guard'
import { callerOf, checkPayment, loadRecords, paymentRoute, registerJwt } from './by-hand.js'
import { AMOUNT_LIMIT, hello, refusal, type Apps, type Caller, type Payment, type Setup } from './domain.js'

async function authenticate(request: FastifyRequest, reply: FastifyReply): Promise<void> {
  try {
    await request.jwtVerify()
  } catch (error) {
    reply.send(error)
  }
}

const verifyJwt = (request: FastifyRequest): Promise<unknown> => request.jwtVerify()

const verifyAdmin: FastifyAuthFunction = (request, _reply, done) => {
  done(callerOf(request).roles.includes('Admin') ? undefined : refusal(403))
}

async function adminByAuth(app: FastifyInstance, setup: Setup): Promise<preHandlerHookHandler> {
  await registerJwt(app, setup)
  await app.register(import('@fastify/auth'))
  return app.auth([verifyJwt, verifyAdmin], { relation: 'and' })
}

// Its README advises `onRequest` for whatever needs no body.
export const auth: Apps = {
  async role(app, setup) {
    app.get('/admin', { onRequest: await adminByAuth(app, setup) }, hello)
  },

  async payment(app, setup) {
    paymentRoute(app, { onRequest: await adminByAuth(app, setup), preHandler: checkPayment })
  },
}

async function adminByGuard(app: FastifyInstance, setup: Setup): Promise<preHandlerHookHandler> {
  await registerJwt(app, setup)
  // Its types describe an ES module, and its code is CommonJS.
  const { default: plugin } = (await import('fastify-guard')) as unknown as { default: typeof fastifyGuard.default }
  await app.register(plugin, { roleProperty: 'roles' })
  return app.guard.role('Admin')
}

export const guard: Apps = {
  async role(app, setup) {
    app.get('/admin', { onRequest: authenticate, preHandler: await adminByGuard(app, setup) }, hello)
  },

  async payment(app, setup) {
    paymentRoute(app, { onRequest: authenticate, preHandler: [await adminByGuard(app, setup), checkPayment] })
  },
}

// An ability is defined for the caller of each request, with no more rules than the route needs.
export const casl: Apps = {
  async role(app, setup) {
    await registerJwt(app, setup)
    const { AbilityBuilder, createMongoAbility } = await import('@casl/ability')
    function reportAbility(caller: Caller): MongoAbility {
      const { can, build } = new AbilityBuilder(createMongoAbility)
      if (caller.roles.includes('Admin')) can('read', 'Report')
      return build()
    }

    app.get(
      '/admin',
      {
        onRequest: authenticate,
        preHandler(request, _reply, done) {
          done(reportAbility(callerOf(request)).can('read', 'Report') ? undefined : refusal(403))
        },
      },
      hello,
    )
  },

  async payment(app, setup) {
    await registerJwt(app, setup)
    const { AbilityBuilder, createMongoAbility, subject } = await import('@casl/ability')
    function paymentAbility(caller: Caller): MongoAbility {
      const { can, build } = new AbilityBuilder(createMongoAbility)
      if (caller.roles.includes('Admin')) can('create', 'Payment', { amount: { $lte: AMOUNT_LIMIT } })
      can('use', ['Invoice', 'Account'], { clientId: caller.client_id })
      return build()
    }

    paymentRoute(app, {
      onRequest: authenticate,
      async preHandler(request) {
        const ability = paymentAbility(callerOf(request))
        if (ability.cannot('create', subject('Payment', request.body as Payment))) throw refusal(403)
        await loadRecords(request, (type, record) => ability.can('use', subject(type, record)))
      },
    })
  },
}

async function enforcer(matcher: string, policy: string): Promise<Enforcer> {
  const { newEnforcer, newModelFromString, StringAdapter } = await import('casbin')
  const model = `
[request_definition]
r = sub, obj, act
[policy_definition]
p = sub, obj, act
[policy_effect]
e = some(where (p.eft == allow))
[matchers]
m = ${matcher}`
  return newEnforcer(newModelFromString(model), new StringAdapter(policy))
}

/** Roles come in the token, so the policy names roles and needs no role manager. */
function anyRoleMay(rules: Enforcer, request: FastifyRequest, object: unknown, action: string): boolean {
  return callerOf(request).roles.some((role) => rules.enforceSync(role, object, action))
}

export const casbin: Apps = {
  async role(app, setup) {
    await registerJwt(app, setup)
    const rules = await enforcer('r.sub == p.sub && r.obj == p.obj && r.act == p.act', 'p, Admin, report, read')
    const preHandler: preHandlerHookHandler = (request, _reply, done) => {
      done(anyRoleMay(rules, request, 'report', 'read') ? undefined : refusal(403))
    }
    app.get('/admin', { onRequest: authenticate, preHandler }, hello)
  },

  async payment(app, setup) {
    await registerJwt(app, setup)
    const payments = await enforcer(
      `r.sub == p.sub && r.act == p.act && r.obj.amount <= ${AMOUNT_LIMIT}`,
      'p, Admin, payment, create',
    )
    const records = await enforcer('r.act == p.act && r.sub.client_id == r.obj.clientId', 'p, owner, record, use')
    paymentRoute(app, {
      onRequest: authenticate,
      async preHandler(request) {
        if (!anyRoleMay(payments, request, request.body, 'create')) throw refusal(403)
        await loadRecords(request, (_type, record) => records.enforceSync(callerOf(request), record, 'use'))
      },
    })
  },
}
