import type { TestDeployment } from 'toolward/testing'

export type AuditEvent = Awaited<ReturnType<TestDeployment['events']>>[number]
