// Loaded by `npm run test:coverage` only. tsx comes first, because the hook that is registered last runs first.
import 'tsx'
import module from 'node:module'
import { load } from './strip-types.js'

// Synchronous hooks run before asynchronous ones, and tsx registers that kind where Node has it.
if (module.registerHooks) module.registerHooks({ load })
else module.register('./strip-types.js', import.meta.url)
