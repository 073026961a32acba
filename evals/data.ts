import { existsSync } from 'node:fs'
import { readdir } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import * as v from 'valibot'
import { readText } from '../cli/text.ts'

export const Json = v.record(v.string(), v.unknown())

/** The folder of public data, which is the evaluation's one argument. */
export function dataFolder(folder = process.argv[2]): string {
  if (folder) return folder
  console.error('Give the folder of evaluation data, after "--". See docs/measurements.md.')
  process.exit(2)
}

export async function readLines<T>(
  folder: string,
  file: string,
  schema: v.GenericSchema<unknown, T>,
): Promise<T[]> {
  const path = resolve(folder, file)
  const Line = v.pipe(v.string(), v.parseJson(), schema)
  return (await readText(path)).split(/\r\n?|\n/).flatMap((line, index) => {
    if (line.trim() === '') return []
    const { success, output, issues } = v.safeParse(Line, line)
    if (success) return [output]
    throw new Error(
      `${path}, line ${index + 1}: ${v.getDotPath(issues[0]) ?? 'the line'}: ${issues[0].message}`,
    )
  })
}

/** The OpenAPI documents in the data folder, or in a folder that holds only such, by name. */
export async function documentsIn(data: string): Promise<[name: string, path: string][]> {
  const folder = [join(data, 'openapi')].find(existsSync) ?? data
  const files = (await readdir(folder)).filter((file) => /\.(?:json|ya?ml)(?:\.gz)?$/.test(file))
  return files.sort().map((file) => [file.replace(/\.(?:json|ya?ml).*/, ''), join(folder, file)])
}
