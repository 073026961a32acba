import { gateway } from 'toolward/gateway'
import { orderContract } from './tools.ts'

export default gateway({ tools: [orderContract('look_up')] })
