export { idsOf } from '../conformance/cases/sharing.js'
