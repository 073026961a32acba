import { byHand } from './by-hand.ts'
import { verify } from './verify.ts'

export default byHand(verify)
