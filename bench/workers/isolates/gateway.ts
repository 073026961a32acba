import { gateway } from 'toolward/gateway'
import both from './workers/tools/both.ts'

export default gateway({ tools: both.tools.map(({ contract }) => contract) })
