export { default } from '../../../../lib/index.js'

export const autoConfig = { policies: { admin: [{ role: 'Admin' }] } }
