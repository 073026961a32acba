export { httpApi } from './http.ts'
export { importContract } from './import.ts'
export { mcpServer } from './mcp.ts'
export { proxyWorker } from './proxy.ts'
