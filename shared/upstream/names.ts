import { hashText } from '../core/json.ts'

const MAX_LENGTH = 64

/** A name that every provider takes: `repos/get` gives `repos_get`, and `GET /pets/{id}` gives `GET_pets_id`. */
export function portableName(name: string): string {
  const words = name
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .split(/[^\w-]+/)
    .filter(Boolean)
  const plain = words.join('_').replace(/^(?=[\d-])/, '_')
  if (plain !== '' && plain.length <= MAX_LENGTH) return plain
  return `${plain.slice(0, MAX_LENGTH - 9)}_${hashText(name).slice(0, 8)}`
}
