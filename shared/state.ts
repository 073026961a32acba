export { AuditLog } from './audit/audit-log.ts'
export { Ledger } from './ledger/ledger.ts'
