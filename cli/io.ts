/** Where a command runs, and how it speaks. */
export interface Io {
  root: string
  env: NodeJS.ProcessEnv
  /** A result, on standard output: as JSON with `--json`, and otherwise as the text. */
  print(result: object, text: string): void
  /** Progress, on standard error. */
  tell(line: string): void
  /** Ends with exit code 1, after a result that says why. */
  fail(): void
}

/** Events hold what a model wrote, which must not be able to move the cursor or hide a line. */
export function printable(text: string): string {
  return text.replace(
    /[^\P{C}\n]/gu,
    (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`,
  )
}

export function terminal(json: boolean): Io {
  return {
    root: process.cwd(),
    env: process.env,
    print: (result, text) => console.log(json ? JSON.stringify(result) : printable(text)),
    tell: (line) => console.error(line),
    fail() {
      process.exitCode = 1
    },
  }
}
