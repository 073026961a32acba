import { expect, it } from 'vitest'
import { saidIn } from '../../shared/guards/said.ts'

it.each([
  ['Pay $1,200 now', ['1200', '1200.00'], ['200', '1', '1.2']],
  ['Pay 19.50.', ['19.5', '19.50'], ['19', '50', '1950']],
  ['Pay 1,234,567.80 or 1,20,000', ['1234567.8', '120000'], ['234', '567.8', '20']],
  ['Zahle 1.200,50 € oder 19,50', ['1200.5', '19.5'], ['1.2', '50', '19', '200']],
  ["Pay 1 200, 3'400 or 567\u202f890", ['1200', '3400', '567890'], ['200', '400', '890', '1']],
  ['Items 101 102, 7,8,9 and 1001,1002', ['101', '102', '8', '1002'], ['101102', '7.8']],
  ['Set it to -5 or .25', ['-5', '0.25'], ['5', '25']],
  [
    'Zip 00420, at 10:30 on 2026-12-19',
    ['00420', '10:30', '2026-12-19'],
    ['420', '30', '12', '2026'],
  ],
  [
    "Move /home/a/tmp for o'neil@x.test, bo's 2 million",
    ['/home/a/tmp', "o'neil@x.test", 'bo'],
    ['/home/a', 'a/tmp', 'neil@x.test', '2'],
  ],
  ['Order 9007199254740993', ['9007199254740993'], ['9007199254740992']],
  ['Send 1,200 USD to A12', ['1,200 usd', 'a12'], ['200 USD', '12']],
  ['请取消订单W1001和bo@b.test谢谢', ['W1001', 'bo@b.test'], ['W100', '1001', 'b.test']],
  ['注文Ｗ１００１を田中に３万円と1,200円', ['W1001', '田中', '1200'], ['3', '200', '田']],
  ['ยกเลิกW1001ครับ, W2002를 취소', ['W1001', 'W2002'], ['W200', '002']],
  [
    'Mail joann@a.test.example',
    ['joann@a.test.example'],
    ['ann@a.test', 'joann@a.test', ' ', '.*'],
  ],
])('in "%s", %j were said and %j were not', (text, said, unsaid) => {
  expect([...said, ...unsaid].filter(saidIn(text))).toEqual(said)
})

// A pattern that backtracks would take hours over each of these.
it.each([
  ['a long fraction', `1.${'0'.repeat(800_000)}1`],
  ['a long list', `${'1,'.repeat(400_000)}a`],
  ['a run of multipliers', `3${'万'.repeat(300_000)}`],
])('gets through %s', (_name, text) => expect(saidIn(text)('7')).toBe(false))
