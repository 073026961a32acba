import { polyfill } from '../../shared/hosts/portable/polyfills.ts'

export * from '../../shared/hosts/portable/workers-module.ts'

export const env = {}

polyfill()
