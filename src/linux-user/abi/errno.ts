// biome-ignore format: a table
const NUMBERS = {
  EPERM: 1, ENOENT: 2, ESRCH: 3, EINTR: 4, EIO: 5, ENXIO: 6, E2BIG: 7, ENOEXEC: 8, EBADF: 9, ECHILD: 10, EAGAIN: 11,
  ENOMEM: 12, EACCES: 13, EFAULT: 14, EBUSY: 16, EEXIST: 17, EXDEV: 18, ENODEV: 19, ENOTDIR: 20, EISDIR: 21, EINVAL: 22,
  ENFILE: 23, EMFILE: 24, ENOTTY: 25, ETXTBSY: 26, EFBIG: 27, ENOSPC: 28, ESPIPE: 29, EROFS: 30, EMLINK: 31, EPIPE: 32,
  ERANGE: 34, EDEADLK: 35, ENAMETOOLONG: 36, ENOSYS: 38, ENOTEMPTY: 39, ELOOP: 40, EDOM: 33, ENOLCK: 37, ENOMSG: 42,
  EIDRM: 43, EOVERFLOW: 75,
  ENOTSOCK: 88, EDESTADDRREQ: 89, EMSGSIZE: 90, EPROTOTYPE: 91, ENOPROTOOPT: 92, EPROTONOSUPPORT: 93,
  ESOCKTNOSUPPORT: 94, ENOTSUP: 95, EAFNOSUPPORT: 97, EADDRINUSE: 98, EADDRNOTAVAIL: 99, ENETDOWN: 100,
  ENETUNREACH: 101, ECONNABORTED: 103, ECONNRESET: 104, ENOBUFS: 105, EISCONN: 106, ENOTCONN: 107, ETOOMANYREFS: 109,
  ETIMEDOUT: 110, ECONNREFUSED: 111, EHOSTUNREACH: 113, EALREADY: 114, EINPROGRESS: 115, EDQUOT: 122,
} as const;

export type ErrorName = keyof typeof NUMBERS;

/** Ends a system call with an error. It is no `Error`, since failures are routine and a stack trace is costly. */
class Failure {
  constructor(readonly code: ErrorName) {}
}

export function fail(code: ErrorName): never {
  throw new Failure(code);
}

/** The error that a guest is to see for what was thrown, by `fail` or by the host. Anything else is thrown on. */
export function errorName(thrown: unknown): ErrorName {
  const { code, errno } = (thrown ?? {}) as { code?: unknown; errno?: unknown };
  if (typeof code === 'string' && Object.hasOwn(NUMBERS, code)) return code as ErrorName;
  if (code === 'ERR_OUT_OF_RANGE' || code === 'ERR_INVALID_ARG_VALUE') return 'EINVAL';
  if (typeof errno === 'number') return 'EIO';
  throw thrown;
}

/** A system call's result for an error: its number, negated. */
export function errorResult(name: ErrorName): number {
  return -NUMBERS[name];
}

export function describeErrorResult(result: number): string {
  return Object.entries(NUMBERS).find(([, number]) => number === -result)?.[0] ?? `errno ${-result}`;
}

/** The value of `action`, or undefined if it fails as a system call would. */
export function unlessFailed<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch (thrown) {
    errorName(thrown);
    return undefined;
  }
}
