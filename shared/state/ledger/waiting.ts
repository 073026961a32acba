/** Callers who are held until something about approvals changes. It is only in memory, as they come again. */
export class Waiting {
  readonly #held = new Set<() => void>()

  /** Gives what `look` finds, once `isOver` holds for that or the time is up. */
  async until<T>(look: () => Promise<T>, isOver: (found: T) => boolean, ms: number): Promise<T> {
    let isLate = false
    let wake = (): void => undefined
    const waker = (): void => wake()
    const timer = setTimeout(() => {
      isLate = true
      wake()
    }, ms)
    this.#held.add(waker)
    try {
      for (;;) {
        const woken = new Promise<void>((resolve) => {
          wake = resolve
        })
        const found = await look()
        if (isLate || isOver(found)) return found
        await woken
      }
    } finally {
      clearTimeout(timer)
      this.#held.delete(waker)
    }
  }

  wake(): void {
    for (const waker of this.#held) waker()
  }
}
