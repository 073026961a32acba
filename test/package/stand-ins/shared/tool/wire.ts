export type { Reply } from 'toolward/client'
