export function isLoopback(hostname: string): boolean {
  return /^(?:localhost|127(?:\.\d+){3}|\[::1\])$/.test(hostname)
}

/** Keys and credentials travel over TLS, unless they never leave the machine. */
export function isSecureUrl(text: string): boolean {
  const url = URL.parse(text)
  return url?.protocol === 'https:' || (url?.protocol === 'http:' && isLoopback(url.hostname))
}

/** `api.example.com`, `*.example.com`, or with a port where that is not the default one. */
export function isListed({ host, href }: URL, hosts: readonly string[]): boolean {
  const matches = (entry: string): boolean =>
    entry.startsWith('*.') ? host.endsWith(entry.slice(1)) : host === entry
  return isSecureUrl(href) && hosts.some((entry) => matches(entry.toLowerCase()))
}
