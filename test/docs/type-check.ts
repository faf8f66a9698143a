import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import ts from 'typescript'
import type { CodeBlock } from './markdown.js'

export const root = fileURLToPath(new URL('../..', import.meta.url))

export type Example = CodeBlock & { page: string }

const { config } = ts.readConfigFile(join(root, 'tsconfig.json'), ts.sys.readFile)
const options = {
  ...ts.parseJsonConfigFileContent(config, ts.sys, root).options,
  moduleDetection: ts.ModuleDetectionKind.Force,
}

/** The name by which the examples of `checkBeside` import their app. */
const APP = 'the-app'
let appFile = ''

// Every program shares the files that were found and parsed for an earlier one.
const files = new Map<string, ts.SourceFile | undefined>()
const disk = ts.createCompilerHost(options)
const resolutions = ts.createModuleResolutionCache(root, disk.getCanonicalFileName, options)
const host: ts.CompilerHost = {
  ...disk,
  // As in tsc, which reads no comment that cannot cause an error.
  jsDocParsingMode: ts.JSDocParsingMode.ParseForTypeErrors,
  getModuleResolutionCache: () => resolutions,
  resolveModuleNameLiterals: (literals, from, reference, settings, file) =>
    literals.map((literal) => {
      if (literal.text === APP) return { resolvedModule: { resolvedFileName: appFile, extension: ts.Extension.Ts } }
      const mode = ts.getModeForUsageLocation(file, literal, settings)
      return ts.resolveModuleName(literal.text, from, settings, disk, resolutions, reference, mode)
    }),
  getSourceFile(name, ...rest) {
    if (!files.has(name)) files.set(name, disk.getSourceFile(name, ...rest))
    return files.get(name)
  },
}

function addFile(code: string): ts.SourceFile {
  const name = join(root, `example-${files.size}.ts`).replaceAll('\\', '/')
  const format = { languageVersion: ts.ScriptTarget.Latest, impliedNodeFormat: ts.ModuleKind.ESNext } as const
  const file = ts.createSourceFile(name, `${code}\nexport {}`, format)
  files.set(name, file)
  return file
}

const ambient = addFile(`
  import 'fastify-authorize'
  declare global { const app: import('fastify').FastifyInstance }
`)

/** Intersecting the members of two unions of rules makes more types than this, and takes a user's editor seconds. */
const MOST_TYPES = 30_000

/**
 * Type-checks an app and some modules that import it from 'the-app', all in one program. For each it gives the errors,
 * and how much work the compiler did beyond that for the ones before it.
 */
export function checkBeside(app: string, modules: string[]) {
  const all = [app, ...modules].map(addFile)
  appFile = all[0]!.fileName
  const program = ts.createProgram([ambient.fileName, ...all.map(({ fileName }) => fileName)], options, host)
  const counts = () => [
    program.getTypeCount(),
    program.getInstantiationCount(),
    program.getRelationCacheSizes().assignable,
  ]
  return all.map((file) => {
    const before = counts()
    const diagnostics = [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)]
    const [types, instantiations, comparisons] = counts().map((count, index) => count - before[index]!)
    const errors = diagnostics.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n'))
    return { errors, types, instantiations, comparisons }
  })
}

/** Type-checks the files of an app that import each other, and gives their errors. */
export function folderErrors(folder: string): string[] {
  const names = readdirSync(folder).flatMap((name) => (name.endsWith('.ts') ? join(folder, name) : []))
  const program = ts.createProgram(names, options, host)
  return names
    .map((name) => program.getSourceFile(name))
    .flatMap((file) => [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)])
    .map((diagnostic) => ts.formatDiagnostic(diagnostic, host))
}

const augments = (file: ts.SourceFile) => file.statements.some(ts.isModuleDeclaration)

/**
 * Type-checks each example as a module, and gives its errors as `page:line: message`.
 * One that augments a module gets a program of its own, since an augmentation holds for a whole program.
 */
export function typeErrors(examples: Example[]): Map<Example, string[]> {
  const all = examples.map((example) => ({ example, file: addFile(example.code) }))
  const groups = [
    all.filter(({ file }) => !augments(file)),
    ...all.filter(({ file }) => augments(file)).map((e) => [e]),
  ]
  const errors = new Map<Example, string[]>()

  for (const group of groups) {
    const program = ts.createProgram([ambient.fileName, ...group.map(({ file }) => file.fileName)], options, host)
    for (const { example, file } of group) {
      const typesBefore = program.getTypeCount()
      const diagnostics = [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)]
      const describe = ({ start = 0, messageText }: ts.Diagnostic) => {
        const line = example.line + file.getLineAndCharacterOfPosition(start).line
        return `${example.page}:${line}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`
      }
      const isSlow = program.getTypeCount() - typesBefore > MOST_TYPES
      const slow = isSlow ? [`${example.page}:${example.line}: makes more than ${MOST_TYPES} types`] : []
      errors.set(example, [...diagnostics.map(describe), ...slow])
    }
  }
  return errors
}
