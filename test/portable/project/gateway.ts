import { gateway } from 'toolward/gateway'
import { gift, job, look, move, send } from './schemas.ts'

export default gateway({ tools: [look, move, send, gift, job] })
