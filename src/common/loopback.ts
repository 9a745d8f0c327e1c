/** Takes a bare host name or address, or one as a URL writes it (`[::1]`). */
export function isLoopback(host: string): boolean {
  return /^(localhost|127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(host);
}
