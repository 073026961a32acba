export { AuditLog, AuditRelay, Ledger } from './hosts/cloudflare/objects.ts'
