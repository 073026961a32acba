import { isInteger, isSafeNumber, splitNumber } from 'lossless-json'

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?/g
/** No double is written with more, so a fraction that has no more was one already. */
const DOUBLE_DIGITS = 17

function fitsDouble(text: string): boolean {
  if (isInteger(text)) return Number.isSafeInteger(Number(text))
  return isSafeNumber(text, { approx: splitNumber(text).digits.length <= DOUBLE_DIGITS })
}

/** JSON text in which each number that parsing would change is a string of its digits. */
export function withExactNumbers(json: string): string {
  if (!/[\d.]{16}|\d[eE][+-]?\d{3}/.test(json)) return json
  return json.replace(STRING_OR_NUMBER, (token) =>
    token.startsWith('"') || fitsDouble(token) ? token : `"${token}"`,
  )
}

/** The same for a body that another library will parse, be it JSON or a stream of events. */
export function exactResponse(response: Response): Response {
  let rest = ''
  const exact = (line: string): string =>
    /^(?:id|retry|event):/.test(line) ? line : withExactNumbers(line)
  const byLine = new TransformStream<string, string>({
    transform(chunk, controller) {
      const lines = chunk.split(/(?<=[\r\n])/)
      lines[0] = rest + lines[0]
      rest = /[\r\n]$/.test(chunk) ? '' : (lines.pop() ?? '')
      controller.enqueue(lines.map(exact).join(''))
    },
    flush: (controller) => controller.enqueue(exact(rest)),
  })
  const body = response.body
    ?.pipeThrough(new TextDecoderStream())
    .pipeThrough(byLine)
    .pipeThrough(new TextEncoderStream())
  return body ? new Response(body, response) : response
}
