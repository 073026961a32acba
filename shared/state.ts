export { AuditLog } from './audit/audit-log.ts'
export { AuditRelay } from './audit/relay.ts'
export { Ledger } from './ledger/ledger.ts'
