import { byHand } from './by-hand.ts'
import { verifyUnrevoked } from './verify.ts'

export default byHand(verifyUnrevoked)
