import { randomBytes } from 'node:crypto'
import { BlockList, isIP } from 'node:net'
import { FormatRegistry, Type, type Static } from '@sinclair/typebox'
import { Value } from '@sinclair/typebox/value'
import { PASSWORD_COST, type Cost } from './hashing.js'

declare module 'fastify' {
  interface FastifyInstance {
    config: Config
  }
}

export interface Config {
  /** Whether it listens on loopback only, and not in production. */
  local: boolean
  /** Whether an empty database gets the sample data. */
  sampleData: boolean
  passwordCost: Cost
  host: string
  port: number
  logLevel: string
  trustedProxies: string[]
  database: { dialect: 'sqlite'; file: string } | { dialect: 'postgres'; url: string }
  /** Whether PostgreSQL applies the actions to the statements of the organizations' routes. */
  rowSecurity: boolean
  jwtSecret: string
  githubWebhookSecret: string
  supportHours: { from: string; to: string; timeZone: string }
  /** Settings that work but deserve a line in the log. */
  warnings: string[]
}

export type Environment = Record<string, string | undefined>

const TIME = '([01]\\d|2[0-3]):[0-5]\\d'
const LOG_LEVELS = ['fatal', 'error', 'warn', 'info', 'debug', 'trace', 'silent']
/** RFC 7518 asks for an HS256 key as long as the hash. */
const ADVISED_SECRET_BYTES = 32

FormatRegistry.Set('port', (text) => /^\d+$/.test(text) && Number(text) <= 65535)
FormatRegistry.Set('address-ranges', (text) => splitList(text).every(isAddressRange))
FormatRegistry.Set('time-zone', isTimeZone)

/** Each description completes the sentence "<NAME> must be ...". */
const Settings = Type.Object({
  NODE_ENV: Type.Optional(Type.String()),
  HOST: Type.String({ default: '127.0.0.1' }),
  PORT: Type.String({ default: '3000', format: 'port', description: 'a whole number from 0 to 65535' }),
  LOG_LEVEL: Type.String({
    default: 'info',
    pattern: `^(${LOG_LEVELS.join('|')})$`,
    description: `one of ${LOG_LEVELS.join(', ')}`,
  }),
  TRUST_PROXY: Type.Optional(
    Type.String({ format: 'address-ranges', description: 'a list of addresses or ranges, such as 10.0.0.0/8,::1' }),
  ),
  DATABASE_FILE: Type.String({ default: 'service.sqlite' }),
  DATABASE_URL: Type.Optional(
    Type.String({ pattern: '^postgres(ql)?://', description: 'a URL such as postgres://user:password@host/database' }),
  ),
  SAMPLE_DATA: Type.Optional(Type.String({ pattern: '^(true|false)$', description: 'true or false' })),
  ROW_SECURITY: Type.Optional(Type.String({ pattern: '^(true|false)$', description: 'true or false' })),
  JWT_SECRET: Type.Optional(Type.String()),
  GITHUB_WEBHOOK_SECRET: Type.Optional(Type.String()),
  SUPPORT_HOURS: Type.String({
    default: '09:00-18:00',
    pattern: `^(?<from>${TIME})-(?!\\k<from>)(${TIME}|24:00)$`,
    description: 'two different times, such as 09:00-18:00',
  }),
  SUPPORT_TIME_ZONE: Type.String({
    default: 'UTC',
    format: 'time-zone',
    description: 'an IANA time zone, such as Europe/Berlin',
  }),
})
type Settings = Static<typeof Settings>

/** Reads the settings, or throws one error that lists every mistake and repeats no value. */
export function loadConfig(env: Environment): Config {
  const settings = readSettings(env)
  const [from, to] = settings.SUPPORT_HOURS.split('-') as [string, string]
  const local = settings.NODE_ENV !== 'production' && isLoopback(settings.HOST)
  return {
    local,
    sampleData: settings.SAMPLE_DATA ? settings.SAMPLE_DATA === 'true' : local,
    passwordCost: PASSWORD_COST,
    host: settings.HOST,
    port: Number(settings.PORT),
    logLevel: settings.LOG_LEVEL,
    trustedProxies: settings.TRUST_PROXY ? splitList(settings.TRUST_PROXY) : [],
    database: settings.DATABASE_URL
      ? { dialect: 'postgres', url: settings.DATABASE_URL }
      : { dialect: 'sqlite', file: settings.DATABASE_FILE },
    rowSecurity: settings.ROW_SECURITY === 'true',
    jwtSecret: settings.JWT_SECRET ?? randomSecret(),
    // Nobody can sign with a secret that nobody knows, so the route stays shut until one is set.
    githubWebhookSecret: settings.GITHUB_WEBHOOK_SECRET ?? randomSecret(),
    supportHours: { from, to, timeZone: settings.SUPPORT_TIME_ZONE },
    warnings: warningsAbout(settings),
  }
}

function readSettings(env: Environment): Settings {
  // Compose files and CI systems pass an unset variable on as an empty one.
  const given = Object.keys(Settings.properties).flatMap((name) => (env[name] ? [[name, env[name]]] : []))
  const settings = Value.Default(Settings, Object.fromEntries(given)) as Settings

  const mistakes = [...Value.Errors(Settings, settings)].map(
    ({ path, schema }) => `${path.slice(1)} must be ${schema.description}`,
  )
  if (settings.NODE_ENV === 'production' && !settings.JWT_SECRET) {
    mistakes.push('JWT_SECRET is required when NODE_ENV is production')
  }
  if (settings.ROW_SECURITY === 'true' && !settings.DATABASE_URL) {
    mistakes.push('DATABASE_URL is required when ROW_SECURITY is true')
  }
  if (mistakes.length > 0) throw new Error(['The configuration is invalid:', ...mistakes].join('\n  - '))
  return settings
}

function warningsAbout({ JWT_SECRET, GITHUB_WEBHOOK_SECRET }: Settings): string[] {
  const warnings = []
  if (!JWT_SECRET) {
    warnings.push('JWT_SECRET is not set: tokens are signed with a random secret and work only in this process')
  } else if (Buffer.byteLength(JWT_SECRET) < ADVISED_SECRET_BYTES) {
    warnings.push(`JWT_SECRET is shorter than ${ADVISED_SECRET_BYTES} bytes, which makes it easier to guess`)
  }
  if (!GITHUB_WEBHOOK_SECRET) warnings.push('GITHUB_WEBHOOK_SECRET is not set: every GitHub delivery is refused')
  return warnings
}

function randomSecret(): string {
  return randomBytes(ADVISED_SECRET_BYTES).toString('base64url')
}

function splitList(text: string): string[] {
  return text.split(',').map((item) => item.trim())
}

function isLoopback(host: string): boolean {
  const loopback = new BlockList()
  loopback.addSubnet('127.0.0.0', 8)
  loopback.addAddress('::1', 'ipv6')
  return host.toLowerCase() === 'localhost' || loopback.check(host, isIP(host) === 6 ? 'ipv6' : 'ipv4')
}

function isAddressRange(text: string): boolean {
  const [, address = '', prefixLength = 1] = /^([^/]+)(?:\/([1-9]\d*))?$/.exec(text) ?? []
  const family = isIP(address)
  return family !== 0 && Number(prefixLength) <= (family === 4 ? 32 : 128)
}

function isTimeZone(timeZone: string): boolean {
  try {
    new Intl.DateTimeFormat('en', { timeZone })
    return true
  } catch {
    return false
  }
}
