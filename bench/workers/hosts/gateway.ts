import { gateway } from 'toolward/gateway'
import guarded from '../guarded.ts'
import readWrite from '../read-write.ts'

export default gateway({ tools: [guarded, readWrite] })
