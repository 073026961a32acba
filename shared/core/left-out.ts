// `deploy` defines each of these for a Worker whose tools have no use for that part. The bundler
// then leaves it out. No Worker needs the checks of its definitions, which the CLI has just made.
declare global {
  var TOOLWARD_NO_PLAIN_SCHEMAS: true | undefined
  var TOOLWARD_NO_ISOLATES: true | undefined
  var TOOLWARD_NO_JUDGE: true | undefined
  /** No tool of the whole project asks the model, so reads are not kept for it. */
  var TOOLWARD_NO_EVIDENCE: true | undefined
  var TOOLWARD_NO_APPROVALS: true | undefined
  var TOOLWARD_NO_LINT: true | undefined
  var TOOLWARD_NO_TASKS: true | undefined
}

/** Stands where such a part would be. */
export function notBundled(): never {
  throw new Error('This Worker was built without a part that its tool needs')
}
