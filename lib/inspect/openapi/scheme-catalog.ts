import { copyOf } from '../../common/objects.js'
import type { Authenticator, SecurityScheme } from '../../schemes/scheme.js'

/** OpenAPI has no word for "no one", so such an operation asks for a credential that does not exist. */
const NO_ACCESS: SecurityScheme = {
  type: 'apiKey',
  in: 'header',
  name: 'X-No-Access',
  description: 'No such credential exists. The operation refuses every caller.',
}

/** Names the security schemes that operations refer to, and collects those that the document lacks. */
export class SchemeCatalog {
  readonly added = new Map<string, SecurityScheme>()
  private readonly names = new Map<string, string>()
  private readonly taken: Set<string>

  constructor(
    /** The document's own `securitySchemes`. One with a scheme's name stands for that scheme. */
    private readonly own: object,
    private readonly schemeNames: readonly string[],
  ) {
    this.taken = new Set(schemeNames)
  }

  /** A name for each place where the scheme's credential may be sent. None for a scheme without a credential. */
  assignNames(scheme: string, authenticator: Authenticator): string[] {
    return listSecuritySchemes(authenticator).map((definition, index) => {
      const key = JSON.stringify([scheme, definition])
      const name =
        this.names.get(key) ?? this.newName(scheme, index === 0 ? '' : `_${String(definition.in ?? definition.scheme)}`)
      this.names.set(key, name)
      if (!Object.hasOwn(this.own, name)) this.added.set(name, copyOf(definition))
      return name
    })
  }

  nameOfNoAccess(): string {
    let name = 'noAccess'
    while (this.schemeNames.includes(name) || Object.hasOwn(this.own, name)) name += '_'
    this.added.set(name, copyOf(NO_ACCESS))
    return name
  }

  private newName(scheme: string, suffix: string): string {
    // OpenAPI allows only these characters in the name of a component.
    const stem = (scheme + suffix).replace(/[^\w.-]|^$/g, '_')
    const isFree = (name: string): boolean =>
      name === scheme ? ![...this.names.values()].includes(name) : !this.taken.has(name)
    let name = stem
    for (let count = 2; !isFree(name); count++) name = `${stem}_${count}`
    this.taken.add(name)
    return name
  }
}

/** A scheme that describes no credential would look public, so it is listed by the name in its challenge. */
function listSecuritySchemes(authenticator: Authenticator): readonly SecurityScheme[] {
  if (authenticator.security.length > 0) return authenticator.security
  const [scheme] = String(authenticator.challenge('missing')).split(' ')
  return scheme ? [{ type: 'http', scheme: scheme.toLowerCase() }] : []
}
