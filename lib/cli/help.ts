export const HELP = `Usage: fastify-authorize routes <module> [--format <format> | --check <file>]
       fastify-authorize audit <module>
       fastify-authorize explain <module> <action> <id> --user <id>

The module's default export is a Fastify instance, a function that returns
one, or a plugin. The app is booted and closed, and never listens. What it
prints goes to standard error.

"routes" prints who can reach each route.
  --format <format>    table (the default), json, markdown or html
  --check <file>       compare with a report saved by --format json

"audit" prints the app's likely holes and missing indexes.

"explain" prints why an action allows or refuses a caller. For a key of
several fields, write the id as field=value for each.
  --user <id>          the caller
  --anonymous          a caller who is not signed in, in place of --user
  --role <name>        a role in the caller's credential; may be repeated
  --scope <name>       the same for an OAuth scope
  --permission <name>  the same for a permission
  --claims <json>      the claims in the caller's credential
  --scheme <name>      the scheme that signed the caller in
  --changes <json>     judge this write; without an id, it is a new record

Options of every command:
  --export <name>      use this export instead of the default one
  --env-file <file>    give the app these environment variables; may be repeated
  -h, --help           show this help
  -v, --version        show the version

Exit codes:
  0  the report is printed, nothing changed or was found, or the action allows
  1  --check found changes, the audit has findings, or the action refuses
  2  the arguments, the module or the file cannot be used, or a lookup failed

Examples:
  fastify-authorize routes ./app.js --format html > access.html
  fastify-authorize routes ./app.js --format json > access.json
  fastify-authorize routes ./app.js --check access.json
  fastify-authorize audit ./app.js
  fastify-authorize explain ./app.js doc.update 7 --user bob
  tsx node_modules/fastify-authorize/dist/cli/main.js routes ./app.ts
`
