import { gateway } from 'toolward/gateway'
import { TOOL_NAMES } from './order.ts'
import { orderContract } from './tools.ts'

export default gateway({ tools: TOOL_NAMES.map((name) => orderContract(name)) })
