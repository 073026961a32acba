// Whether a text holds a value whole. Part of a number, an id or an address was not said.

/** Scripts in which a word may touch an id or a number with no space between. */
const UNSPACED = [
  'Han',
  'Hiragana',
  'Katakana',
  'Hangul',
  'Thai',
  'Lao',
  'Khmer',
  'Myanmar',
  'Tibetan',
  'Arabic',
  'Hebrew',
]

const script = (name: string): string => `\\p{scx=${name}}`
/** What carries on a word that is written with spaces around it. Such as 万 carry on a number. */
const SPACED = `[[[\\p{L}\\p{M}]--[${UNSPACED.map(script).join('')}]]\\p{N}_@]`
const MULTIPLIER = '[十百千万萬億亿兆십백천만억]'
const MAGNITUDES = 'dozen|hundred|thousand|million|billion|trillion|lakh|crore|k|bn|mio'

/** What would make a longer word out of one that starts or ends with this character. */
function continuing(character: string): string {
  const own = UNSPACED.map(script).find((one) =>
    new RegExp(`[${one}&&[\\p{L}\\p{M}]]`, 'v').test(character),
  )
  return own ? `[[${own}&&[\\p{L}\\p{M}]]\\p{N}_@]` : SPACED
}

/** A run of digits and what may stand between digits, that is no part of a word. */
const FIGURES = new RegExp(
  `(?<!${SPACED}[.+\\-]?|\\d[,'’:\\/]|\\d${MULTIPLIER}{1,3})[\\-−]?\\.?\\d+(?:[.,'’:\\/]\\d+)*(?![.+\\-]?${SPACED}|[,'’:\\/]\\d|${MULTIPLIER}| (?:${MAGNITUDES})s?\\b)`,
  'gv',
)
const DECIMAL = /^(-?)(0|[1-9]\d*|)(?:\.(\d+))?$/
/** Digits in groups, and then perhaps a fraction after the other mark: 1,200.50, 1,20,000 or 1.200,50. */
const GROUPED = /^-?\d{1,3}([,'’.])(?:\d{2,3}\1)*\d{3}(?:(?!\1)[.,](\d+))?$/

/** One spelling for each number. Digits that start with 0 are an id, and no number. */
function byValue(text: string): string {
  const [, sign, whole, fraction = ''] = DECIMAL.exec(text) ?? []
  if (whole === undefined || whole + fraction === '') return text
  return `${sign}${whole || 0}.${fraction.replace(/(?<!0)0+$/, '')}`
}

function numbersOf(figures: string): string[] {
  if (DECIMAL.test(figures)) return [figures]
  const [grouped, , fraction] = GROUPED.exec(figures) ?? []
  if (grouped) {
    const whole = fraction ? grouped.slice(0, -fraction.length) : grouped
    return [`${whole.replace(/[^\d-]/g, '')}.${fraction ?? 0}`]
  }
  // 19,50 is one number, and 7,8,9 or 1001,1002 are lists.
  return /^-?\d+,\d\d?$/.test(figures) ? [figures.replace(',', '.')] : figures.split(',')
}

function normal(text: string): string {
  return text.normalize('NFKC').toLowerCase()
}

/** In 1 200 and 100 000 the spaces group digits. In 101 102 they part two numbers, unless they do not break. */
function withGroupsJoined(text: string): string {
  return text
    .replace(/(?<=\d)[\u00a0\u2009\u202f](?=\d{3}(?!\d))/g, "'")
    .replace(/(?<![\w.,'#-]|\d )-?(?:\d\d?|\d{3}(?= 0))(?: \d{3}){1,6}(?! ?\d)/g, (run) =>
      run.replaceAll(' ', "'"),
    )
}

/** Gives whether the text holds a value: a number by its value, and anything else as a whole word. */
export function saidIn(text: string): (value: string) => boolean {
  const words = normal(text)
  const figures = normal(withGroupsJoined(text)).match(FIGURES) ?? []
  const numbers = new Set(figures.flatMap((run) => numbersOf(run.replace('−', '-'))).map(byValue))
  return (given) => {
    const value = normal(given)
    if (value.trim() === '' || value.length > 1000) return false
    if (/^-?\d+(?:\.\d+)?$/.test(value)) return numbers.has(byValue(value))
    if (!words.includes(value)) return false
    const [first = '', ...rest] = value
    // An apostrophe joins a name, as in o'neil, and a slash joins the parts of a path.
    const joins = value.includes('/') ? '.+\\-\\/' : '.+\\-'
    const before = `(?<!${continuing(first)}['’${joins}]?|\\d,(?=\\d))`
    const after = `(?![${joins}]?${continuing(rest.at(-1) ?? first)}|(?<=\\d)[,'’]\\d)`
    return new RegExp(before + RegExp.escape(value) + after, 'v').test(words)
  }
}
