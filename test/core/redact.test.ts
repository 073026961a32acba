import { describe, expect, it } from 'vitest'
import { redactor } from '../../shared/core/redact.ts'

const { payload, text } = redactor(['dob', 'date_of_birth', 'pin'], [])

describe('by name', () => {
  it.each([
    { max_tokens: 256, className: 'wide' },
    {
      maxTokens: '256',
      token_count: 3,
      tokens: 9,
      token_usage: { input: 1 },
      token_type: 'Bearer',
    },
    { tokenizer: 'bpe', secretary: 'Ann', businessName: 'Acme', classname: 'a', caribbean: 'sea' },
    { shipping: 'fast', adobe: 'brick', has_password: true, password_min_length: 8 },
    { headers: [{ name: 'Accept', value: 'text/plain' }, ['Host', 'a.test']] },
    { name: 'max_tokens', value: 256 },
    { query: 'password', limit: 5 },
    { author: 'Ann', passenger: 'Bo', pass_rate: 'high', auth_method: 'sso' },
  ])('logs %j', (args) => expect(payload(args)).toEqual(args))

  it.each(
    (
      'token tokens accesstoken refresh_tokens max_tokens apikeys X-API-Key userpassword passwordhash clientsecret ' +
      'secretAccessKey SSN userssn SSNs customer_iban cvv2 db_pwd db_pass pw auth otp card_number dob patientDOB dateOfBirth userpin'
    ).split(' '),
  )('hides text under %s', (name) =>
    expect(payload({ [name]: ['plum-42'] })).toEqual({ [name]: '[redacted]' }),
  )

  it('hides the value of a name that is too long to read', () => {
    const args = { ['aB'.repeat(400_000)]: 'plum-42' }
    expect(Object.values(redactor([], [], [args]).payload(args))).toEqual(['[redacted]'])
  })

  it('hides a number that is no count', () => {
    expect(Object.values(payload({ token: 123456, cvv: 123, pin_length: 4 }))).toEqual(
      Array(3).fill('[redacted]'),
    )
  })

  it.each([
    [{ name: 'password', value: 'plum-42' }],
    [{ Value: 'plum-42', Key: 'DB_PASSWORD' }],
    [{ field: 'dob', op: 'in', values: ['plum-42'] }],
    [{ op: 'replace', path: '/user/password', value: 'plum-42' }],
    [{ setting: 'API key', to: 'plum-42' }],
    [
      [
        ['Accept', 'json'],
        ['Authorization', 'plum-42'],
      ],
    ],
    [['Accept', 'json', 'X-Api-Key', 'plum-42']],
    [['login', '--password', 'plum-42']],
    [['dob', '=', 'plum-42']],
    [{ name: 'Date of birth (DOB)', value: 'plum-42' }],
    [{ selector: 'input[name=password]', text: 'plum-42' }],
    [{ columns: ['user', 'password'], rows: [['a', 'plum-42']] }],
  ])('hides the neighbour in %j', (args) => {
    const logged = JSON.stringify(payload(args))
    expect([logged.includes('plum'), logged.includes('[redacted]')]).toEqual([false, true])
  })
})

describe('in text', () => {
  it.each([
    ['postgres://app:plum-42@db.test/shop', 'postgres://app:[redacted]@db.test/shop'],
    ['Use redis://:pl@um/42@db.test now', 'Use redis://:[redacted]@db.test now'],
    ['smtp://a@b.test:plum-42@mail.test', 'smtp://a@b.test:[redacted]@mail.test'],
    ['app:plum-42@tcp(db:3306)/shop', 'app:[redacted]@tcp(db:3306)/shop'],
    ['jdbc:oracle:thin:app/plum-42@db', 'jdbc:oracle:thin:app/[redacted]@db'],
    ['https://plum-42@git.test/x', 'https://[redacted]@git.test/x'],
    ['Server=db;Pwd=plum-42;', 'Server=db;Pwd=[redacted]'],
    ['password: plum-42', 'password:[redacted]'],
    ['My secret key is: plum-42', 'My secret key is:[redacted]'],
    ['Authorization: Basic YXBwOnBsdW0tNDI=', 'Authorization:[redacted]'],
    ['Sent Basic YXBwOnBsdW0tNDI= there', 'Sent [redacted] there'],
    ['?user[password]=plum-42', '?user[password]=[redacted]'],
    ['next=a%26token%3Dplum-42', 'next=a%26token%3D[redacted]'],
    ['login --password plum-42', 'login --password [redacted]'],
    ['<password>plum-42</password>', '<password>[redacted]'],
    ['{"name":"password","value":"plum-42', '{"name":"password",[redacted]'],
  ])('%s', (given, expected) => expect(text(given)).toBe(expected))

  it.each([
    'max_tokens=256&className=wide',
    'http://a.test:8080/?to=a@b.test',
    'Basic understanding of a token',
    'Note: fine',
  ])('keeps %s', (given) => expect(text(given)).toBe(given))
})

describe('a secret', () => {
  const secret = 'k3y/"va lue+é'
  const bytes = (given) => new TextEncoder().encode(given)
  it.each([
    secret,
    encodeURIComponent(secret),
    encodeURIComponent(encodeURIComponent(secret)),
    encodeURI(secret).toLowerCase(),
    new URLSearchParams({ a: secret }).toString(),
    JSON.stringify(secret),
    JSON.stringify(JSON.stringify(secret)),
    JSON.stringify(secret).replace('/', '\\/').replace('é', '\\u00e9'),
    ...['', 'a', 'me', 'app:'].map((before) => bytes(`${before}${secret}!`).toBase64()),
    bytes(secret).toBase64({ alphabet: 'base64url', omitPadding: true }),
  ])('is scrubbed as %s', (spelled) => {
    expect(redactor([], [secret]).text(spelled)).toMatch(/^.{0,7}\[redacted\].{0,4}$/)
  })
})

describe("a call's sensitive values", () => {
  const of = (...sources) => redactor(['dob'], [], sources)

  it('are hidden in text and under other names', () => {
    const redact = of({ dob: '4 March 1970' }, '{"dob":19700304}')
    expect(redact.text('Born 4 march 1970, or 4%20March%201970')).toBe(
      'Born [redacted], or [redacted]',
    )
    expect(redact.payload({ born: 19700304, age: 56 })).toEqual({ born: '[redacted]', age: 56 })
  })

  it('are hidden when their digits are shown in groups', () => {
    const redact = of({ dob: 85123, card_number: '4000123412349876' })
    expect(redact.text('Pay $85,123 from 4000 1234 1234 9876')).toBe(
      'Pay $[redacted] from [redacted]',
    )
  })

  it('take the rest of a text with them when they are long, and all text when they are many', () => {
    const long = Array.from({ length: 200 }, (_, n) => `${n}-é`.padEnd(900, '%'))
    expect(of({ dob: long }).text(`Got ${long[7]}`)).toBe('Got [redacted]')
    expect(of({ dob: [...long, 'one more'] }).text('Anything')).toBe('[redacted]')
  })
})

it('cuts a long text between characters', () => {
  const start = 'x '.repeat(499)
  expect(payload(`${start}😀😀😀`)).toBe(`${start}…`)
})
