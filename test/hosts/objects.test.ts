import { AuditLog, AuditRelay, Ledger } from 'toolward/state'
import { expect, it } from 'vitest'

// A Worker that a deploy has not yet reached still calls these by name.
it.each([
  [
    Ledger,
    'addChallenge addPasskey addTask alarm approval asking beginStep close control controls decide decided endStep endTask heartbeat isRevoked leaseTask ' +
      'listApproval once open passkeys pendingApprovals removePasskeys renamePasskey requestApproval revoke rules takeChallenge task usePasskey',
  ],
  [AuditLog, 'alarm alerts append page summary verify'],
  [AuditRelay, 'append'],
])(
  'a Durable Object has the methods that it was released with, and no more (%#)',
  (shell, methods) => {
    const own = Object.getOwnPropertyNames(shell.prototype).filter((name) => name !== 'constructor')
    expect(own.sort().join(' ')).toBe(methods)
  },
)
