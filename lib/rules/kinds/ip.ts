import { BlockList, isIP, SocketAddress } from 'node:net'
import { Type } from '@sinclair/typebox'
import { LIMITS } from '../../common/limits.js'
import { toList } from '../../common/objects.js'
import { ListOf, Name } from '../../common/shapes.js'
import { describeSelector, maskSelector } from '../conditions/display.js'
import { isSelector, readSelector, SELECTOR_SCHEMAS, type Selector } from '../conditions/selectors.js'
import type { RuleContext } from '../context.js'
import { ruleSchema, type ParseContext, type RuleKind } from '../kind.js'
import { denied, undecided, type RuleBase } from '../result.js'

/** The client's address must be in one of these addresses or CIDR ranges, which a selector may name. */
export interface IpRule extends RuleBase {
  ip: readonly string[] | Selector
}

interface Range {
  readonly address: SocketAddress
  readonly prefix: number
}

const RANGE = /^(?<text>[^/%]+)(?:\/(?<prefix>\d{1,3}))?$/
// Some proxies, such as Azure's, forward the address as 203.0.113.7:51234 or [2001:db8::1]:51234.
const WITH_PORT = /^(?:([\d.]+):\d{1,5}|\[([^\]]+)\](?::\d{1,5})?)$/
const IPV4_MAPPED_PREFIX = 96

// BlockList matches an IPv4 address and its IPv4-mapped form alike, so this holds both.
const ALL_IPV4 = new BlockList()
ALL_IPV4.addSubnet('::ffff:0:0', IPV4_MAPPED_PREFIX, 'ipv6')

function addressOf(text = ''): SocketAddress | undefined {
  const version = isIP(text)
  if (version === 0) return undefined
  return new SocketAddress({ address: text.replace(/%.*/, ''), family: version === 4 ? 'ipv4' : 'ipv6' })
}

function rangeOf(range: string): Range | undefined {
  const parts = RANGE.exec(range)?.groups
  const address = addressOf(parts?.text)
  if (address === undefined) return undefined
  const bits = address.family === 'ipv4' ? 32 : 128
  const prefix = Number(parts?.prefix ?? bits)
  return prefix <= bits ? { address, prefix } : undefined
}

/** The families are kept apart, or a wide IPv6 range such as `::/0` would take in every IPv4 caller. */
function matcherOf(ranges: readonly Range[]): (address: SocketAddress) => boolean {
  const [ipv4, ipv6] = [new BlockList(), new BlockList()]
  for (const { address, prefix } of ranges) {
    const isIpv4 = address.family === 'ipv4' || (prefix >= IPV4_MAPPED_PREFIX && ALL_IPV4.check(address))
    const list = isIpv4 ? ipv4 : ipv6
    list.addSubnet(address, prefix)
  }
  return (address) => (ALL_IPV4.check(address) ? ipv4 : ipv6).check(address)
}

/** Gives nothing if the address is in none of the readable ranges and some range cannot be read. */
function isInSelectedRanges(address: SocketAddress, selected: unknown): boolean | undefined {
  const given = toList(selected)
  if (given.length > LIMITS.selectedRanges) return undefined
  const ranges = given.flatMap((range) => (typeof range === 'string' && rangeOf(range)) || [])
  if (matcherOf(ranges)(address)) return true
  return ranges.length === given.length ? false : undefined
}

function parseRanges(
  ranges: IpRule['ip'],
  parser: ParseContext,
): (address: SocketAddress, context: RuleContext) => boolean | undefined {
  if (isSelector(ranges)) {
    const selector = parser.input(ranges, ['ip'])
    return (address, context) => isInSelectedRanges(address, readSelector(selector, context))
  }
  const parsed = ranges.flatMap((text, index) => {
    const range = rangeOf(text)
    const advice = 'write one such as "10.0.0.0/8" or "::1"'
    if (range === undefined) parser.path.at('ip', index).report(`"${text}" is no address or range; ${advice}`)
    return range ?? []
  })
  return matcherOf(parsed)
}

const RANGES = "a list of addresses or ranges, such as ['10.0.0.0/8']"

export const ip: RuleKind<IpRule> = {
  keys: ['ip'],
  schema: () =>
    ruleSchema({
      ip: Type.Union([ListOf(Name, RANGES), ...SELECTOR_SCHEMAS], { description: `${RANGES}, or a selector` }),
    }),
  parse({ ip: ranges }, parser) {
    const contains = parseRanges(ranges, parser)
    const outside = denied(parser.source, 'AUTH_ADDRESS_DENIED', 'This is not available from your address')
    const unreadable = undecided({ ...outside, why: 'the address or a range is missing or cannot be read' })
    return {
      kind: 'test',
      readsRequest: true,
      test(context) {
        const address = addressOf(context.request.ip?.replace(WITH_PORT, '$1$2'))
        const isInside = address && contains(address, context)
        if (isInside === undefined) return unreadable
        return isInside ? true : outside
      },
      describe: () =>
        `the caller's address is in ${isSelector(ranges) ? describeSelector(ranges) : ranges.join(' or ')}`,
    }
  },
  mask: (rule) => (isSelector(rule.ip) ? { ...rule, ip: maskSelector(rule.ip) } : rule),
}
