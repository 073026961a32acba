export const WEBHOOK_SECRET = `whsec_${btoa('a secret for the tests only')}`
