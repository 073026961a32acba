export { AuditLog } from './audit/audit-log.ts'
