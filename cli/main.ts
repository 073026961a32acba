#!/usr/bin/env node
import modules from 'node:module'
import { Argument, Command, CommanderError, Option } from 'commander'
import { type Io, terminal } from './io.ts'
import { MANIFEST } from './package.ts'
import { PLATFORMS, RUNTIMES } from './portable/targets.ts'

// wrangler is large, and this shortens the time that it takes to load. Node 20 lacks it.
modules.enableCompileCache?.()

// Each command is loaded when it is run, so that `init` and `--help` are quick and work on any Node.

const program = new Command('toolward')
  .description("Puts each of an AI agent's tools behind its own guarded edge worker.")
  .version(MANIFEST.version)
  .option('--json', 'print results as JSON, a line each')
  .addHelpText('after', '\nExit codes: 0 done, 1 refused or failed, 2 bad usage.')
  .configureHelp({ showGlobalOptions: true })
  .showHelpAfterError('Add --help to see the options.')
  .exitOverride()

const io = (): Io => terminal(program.opts().json === true)

function needsModernNode(): void {
  if (Number.parseInt(process.versions.node, 10) >= 24) return
  throw new Error(
    'This needs Node 24. Run `npm install`, which brings it, and then `npx toolward` or an npm script.',
  )
}

function local(name: string): Command {
  return program.command(name).hook('preAction', needsModernNode)
}

/** A command that goes by the root config, or by the `dev` that was started from it. */
function configured(name: string): Command {
  return local(name)
    .option('-e, --env <name>', 'an environment of the root config (env: CLOUDFLARE_ENV)')
    .on('option:env', (chosen: string) => {
      process.env.CLOUDFLARE_ENV = chosen
    })
}

/** A command that talks to a gateway: by default the one that `dev` is running, with a local token. */
function remote(name: string): Command {
  return configured(name)
    .addOption(new Option('--url <url>', "a deployed gateway's address").env('TOOLWARD_URL'))
    .addOption(new Option('--token <token>', 'a token for it').env('TOOLWARD_TOKEN'))
    .option('--tenant <tenant>', 'for a local token')
    .option('--user <user>', 'for a local token')
}

function runtimeOption(platforms: string[] = []): Option {
  return new Option('--runtime <name>')
    .choices(['workerd', ...Object.keys(RUNTIMES), ...platforms])
    .default('workerd')
}

program
  .command('init [folder]')
  .description('start a project, or add to an app, with a guarded read and a guarded write')
  .action(async (folder = '.') => (await import('./commands/init.ts')).init(folder, io()))

program
  .command('add <name>')
  .description("add a tool's contract and its worker")
  .addOption(new Option('--risk <risk>').choices(['read', 'write', 'high']).default('read'))
  .action(async (name, { risk }) => (await import('./commands/add.ts')).add(name, risk, io()))

configured('dev')
  .description('run every worker on this machine, and reload when a file changes')
  .addOption(new Option('--port <port>', 'where to listen, at 127.0.0.1').env('PORT'))
  .option('--no-watch', 'do not reload')
  .addOption(runtimeOption())
  .action(async (options) => (await import('./commands/dev.ts')).dev(options, io()))

configured('token')
  .description('print a token that the local workers trust')
  .option('--tenant <tenant>')
  .option('--user <user>')
  .option('--session <id>', 'the default is a new one')
  .option('--scope <scopes>', "separated by commas; the default is all the tools' scopes")
  .option('--role <roles>', 'separated by commas')
  .action(async (options) => (await import('./commands/token.ts')).token(options, io()))

remote('call <tool> [arguments]')
  .description('call a tool with JSON arguments')
  .option('--reason <text>', 'for a high-risk tool')
  .option('--key <key>', 'an idempotency key')
  .option('--session <id>', 'for a local token', 'cli')
  .action(async (tool, args, options) =>
    (await import('./commands/call.ts')).call(tool, args, options, io()),
  )

configured('check')
  .description('find unsafe tools, and published schemas that have changed')
  .option('--update', 'publish new versions to toolward.lock.json')
  .action(async (options) => (await import('./commands/check.ts')).check(options, io()))

configured('replay <runs>')
  .description('play recorded conversations on fresh local state, and show what each guard stops')
  .option('--baseline <file>', 'fail if that differs from this file')
  .option('--update', 'write the baseline')
  .option('--judge', 'ask your own model, in place of one that allows everything')
  .addOption(runtimeOption())
  .option('--tenant <tenant>', 'for runs that name none')
  .option('--user <user>', 'for runs that name none')
  .option('--time <time>', 'ISO 8601: the time that rules go by, for runs that name none')
  .action(async (runs, options, self: Command) => {
    if (options.update && !options.baseline) self.error('error: --update needs --baseline <file>')
    await (await import('./commands/replay.ts')).replay(runs, options, io())
  })

remote('audit')
  .description("print a tenant's latest events")
  .option('--tool <name>')
  .option('--code <code>')
  .option('--outcome <outcome>')
  .option('--session <id>')
  .option('--guard <name>')
  .option('--since <time>', 'ISO 8601')
  .option('--limit <count>', 'at most 1000', '20')
  .option('-f, --follow', 'keep printing new events')
  .addOption(
    new Option('--export <format>', 'stream all that match')
      .choices(['jsonl', 'csv'])
      .conflicts('follow'),
  )
  .option(
    '--verify [anchor]',
    'check the hash chain, and that it still passes through an earlier anchor',
  )
  .action(async (options) => (await import('./commands/audit.ts')).audit(options, io()))

remote('approve [id]')
  .description('list the pending approvals, or decide one')
  .option('--deny')
  .option('--note <text>')
  .action(async (id, options) => (await import('./commands/approve.ts')).approve(id, options, io()))

for (const [name, description] of [
  ['pause', 'stop the calls of a tool, a user or a tenant'],
  ['resume', 'lift a pause'],
] as const) {
  remote(name)
    .description(description)
    .addArgument(new Argument('<what>').choices(['tool', 'user', 'tenant']))
    .argument('<name>')
    .option('--in <tenant>', "the tool's or user's tenant, or * for a tool in all of them")
    .option('--note <text>', 'why, for the audit log')
    .action(async (what, subject, options) =>
      (await import('./commands/controls.ts'))[name](what, subject, options, io()),
    )
}

remote('controls [tenant]')
  .description("show what is paused, or change a tenant's tools")
  .option('--tools <names>', 'the tools that it may call, separated by commas, or *')
  .addOption(new Option('--reset', 'go back to TENANT_TOOLS').conflicts('tools'))
  .option('--note <text>', 'why, for the audit log')
  .action(async (tenant, options) =>
    (await import('./commands/controls.ts')).controls(tenant, options, io()),
  )

configured('doctor')
  .description('say what is wrong with a set-up, or why a token is refused')
  .addOption(new Option('--url <url>', "a deployed gateway's address").env('TOOLWARD_URL'))
  .addOption(new Option('--token <token>', 'a token to explain').env('TOOLWARD_TOKEN'))
  .action(async (options) => (await import('./commands/doctor.ts')).doctor(options, io()))

configured('build')
  .description('write a folder that runs on Node, Deno, Bun or a stateless platform')
  .addOption(runtimeOption(Object.keys(PLATFORMS)))
  .option('--out <folder>', 'the default is in the state folder')
  .action(async (options) => (await import('./commands/build.ts')).build(options, io()))

configured('deploy')
  .description('provision, migrate and deploy every worker to Cloudflare')
  .option('--dry-run', 'build and check everything, without an account')
  .addOption(
    new Option('--plan', 'also ask the account what would change, and stop there').conflicts(
      'dryRun',
    ),
  )
  .option('--prune', 'delete the Workers and secrets that the project no longer has')
  .option('--url <url>', "the gateway's address, for the closing check")
  .action(async (options) => (await import('./commands/deploy.ts')).deployHere(options, io()))

/** Commander does not say which of its arguments came after `--`. */
function splitAtDashes(args: string[]): { own: string[]; command?: string[] } {
  const at = process.argv.indexOf('--')
  const command = at < 0 ? [] : process.argv.slice(at + 1)
  return command.length > 0 ? { own: args.slice(0, -command.length), command } : { own: args }
}

function withCredential(command: Command): Command {
  return command
    .option('--secret <name>', 'the variable that holds its credential')
    .option('--header <name>', 'the header for it, if it is no bearer token')
}

withCredential(local('wrap [source...]'))
  .usage('[options] <URL | file | -- command>')
  .showHelpAfterError('Put -- before a command. Add --help to see the options.')
  .description('guard an MCP server or an OpenAPI document, or see what has changed in one')
  .option('--list', 'only list its tools')
  .option('--tools <names>', 'take these, separated by commas, with * for anything')
  .option('--all', 'also take the tools that were not taken before')
  .option('--enforce', 'enforce the guards that are guessed, in place of shadow mode')
  .option('--check', 'write nothing, and fail if a wrapped tool has changed')
  .option('--name <name>', 'for its files, scopes and Worker')
  .option('--url <url>', "the API's address, if not the one in its document")
  .action(async (args, options, self: Command) => {
    const { own, command } = splitAtDashes(args)
    if (own.length > (command ? 0 : 1))
      self.error('error: give one URL or file, or -- and then a command')
    await (await import('./commands/wrap.ts')).wrap(command ?? own[0], options, io())
  })

withCredential(local('pin [tools...]'))
  .description("print an upstream's tool definitions with their hashes, to review and commit")
  .option('--mcp <url>', 'an MCP server. For a stdio one, end with -- and its command')
  .addOption(
    new Option('--openapi <source>', 'an OpenAPI document, as a URL or a file').conflicts('mcp'),
  )
  .option('--all', 'every tool that can be taken')
  .option('--hashes', 'only the hashes, for httpApi to fetch in place of a large document')
  .action(async (args, options) => {
    const { own, command } = options.mcp || options.openapi ? { own: args } : splitAtDashes(args)
    const { pin } = await import('./commands/pin.ts')
    console.log(await pin(own, { ...options, command }, process.env))
  })

local('bridge <command...>')
  .usage('[options] -- <command...>')
  .description('serve a stdio MCP server over HTTP, to callers who have BRIDGE_SECRET')
  .option('--host <address>', 'where to listen', '127.0.0.1')
  .addOption(new Option('--port <port>').env('PORT').default('8788'))
  .action(async (command, options) =>
    (await import('./commands/bridge.ts')).bridge(command, options, io()),
  )

remote('mcp')
  .description('serve the tools on standard input and output, for a desktop client')
  .option('--project <folder>', 'where `dev` is running, if not here')
  .option('--session <id>', 'for a local token; the default is a new one')
  .option('--search <words>', 'list only the tools that these find')
  .option('--limit <count>', 'and at most this many')
  .action(async (options) => (await import('./commands/mcp.ts')).mcp(options, io()))

local('key')
  .description('print a new private key, for SESSION_SIGNING_KEY')
  .option('--public', 'print the public half of the SESSION_SIGNING_KEY in the environment')
  .action(async (options) =>
    console.log(await (await import('./commands/key.ts')).key(options, io())),
  )

try {
  await program.parseAsync()
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2
  else {
    const message = error instanceof Error ? error.message : String(error)
    if (program.opts().json) console.log(JSON.stringify({ ok: false, error: { message } }))
    else console.error(message)
    process.exitCode = 1
  }
}
