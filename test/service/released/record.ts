// Prints what the service of a release answers to the requests of replay.ts. With that release checked out in OLD:
//   TSX_TSCONFIG_PATH=$OLD/tsconfig.json npx tsx test/service/released/record.ts $OLD/app.ts > test/service/released/answers.txt
import { pathToFileURL } from 'node:url'
import { RECORDED, replay } from '../replay.js'

const { default: buildApp } = await import(pathToFileURL(process.argv[2]).href)
const app = await buildApp({ env: { DATABASE_FILE: ':memory:', LOG_LEVEL: 'silent' } })
await app.ready()
const numbers = new Map<string, number[]>()
for (const [number, { answer }] of (await replay(app, RECORDED.seed, RECORDED.rounds)).entries()) {
  numbers.set(answer, [...(numbers.get(answer) ?? []), number])
}
// Each line has an answer, a tab, and the numbers of the steps that got it.
for (const answer of [...numbers.keys()].sort()) console.log(`${answer}\t${numbers.get(answer)}`)
await app.close()
