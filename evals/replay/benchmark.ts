import * as v from 'valibot'

export const BenchmarkTool = v.object({
  name: v.string(),
  description: v.string(),
  inputSchema: v.record(v.string(), v.unknown()),
  write: v.boolean(),
})

/** A domain's tools, the argument that names its records, and the tool that reads one. */
export const Benchmark = v.object({
  tools: v.array(BenchmarkTool),
  recordKey: v.string(),
  recordTool: v.string(),
})

/** The key under which a replayed call brings its recorded result along. */
export const RECORDED = 'recorded'
export const Recorded = v.object({ result: v.string(), error: v.boolean() })
