/** Values that are each good until a time. When it is full, the one that was put in first goes. */
export class Recent<Value extends { until: number }> extends Map<string, Value> {
  readonly #most: number

  constructor(most: number) {
    super()
    this.#most = most
  }

  fresh(key: string): Value | undefined {
    const value = this.get(key)
    return value && Date.now() < value.until ? value : undefined
  }

  keep(key: string, value: Value): void {
    this.delete(key)
    if (this.size >= this.#most) this.delete(this.keys().next().value ?? '')
    this.set(key, value)
  }
}
