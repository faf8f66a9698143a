import { audit } from './audit.js'
import type { Command } from './command.js'
import { explain } from './explain.js'
import { routes } from './routes.js'

export const COMMANDS: ReadonlyMap<string, Command> = new Map(Object.entries({ routes, audit, explain }))
