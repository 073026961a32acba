import { byHand } from './by-hand.ts'
import { verifyCached } from './verify.ts'

export default byHand(verifyCached)
