import { SourceMap } from 'node:module'
import { relative, resolve } from 'node:path'
import type { WorkerdStructuredLog } from 'miniflare'
import type { LocalWorker } from './local-worker.ts'

/** The OAuth library advises a flag as it loads, for a feature that the gateway does not use. */
const NOT_OURS_TO_ENABLE = 'CIMD (Client ID Metadata Document) is disabled'

/** Prints what local Workers log. A stack's frames are given in the user's files, and not the bundle's. */
export function workerLogs(
  workers: readonly LocalWorker[],
  root: string,
  print: (text: string) => void = (text) => console.log(text),
): (log: WorkerdStructuredLog) => void {
  const original = (frame: string, name: string, line: string, column: string): string => {
    const text = workers.find(({ plan }) => plan.name === name)?.bundle.sourceMap
    if (!text) return frame
    const map = new SourceMap(JSON.parse(text))
    const origin = map.findOrigin(Number(line), Number(column))
    if (!('fileName' in origin)) return frame
    const file = relative(root, resolve(map.payload.sourceRoot, origin.fileName))
    return `${file}:${origin.lineNumber}:${origin.columnNumber}`
  }
  return ({ level, message }) => {
    if (message.startsWith(NOT_OURS_TO_ENABLE)) return
    const text = message.replace(/(?:file:\/\/\S*\/)?([\w-]+)\.js:(\d+):(\d+)/g, original)
    if (level === 'error' || level === 'warn') console.error(text)
    else print(text)
  }
}
