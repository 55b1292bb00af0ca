// Reading from the service. The key lives in this tab's session storage and travels only in a header.

const KEY = "haversack-key";
const PATIENCE_MS = 15_000;

export class ApiError extends Error {
  /** `code` is the service's own, or "unreachable" when something else answered, or nothing did. */
  constructor(code, message) {
    super(message);
    this.code = code;
  }

  get needsKey() {
    return ["missing_key", "unknown_key", "wrong_kind_of_key"].includes(this.code);
  }
}

export const hasKey = () => sessionStorage.getItem(KEY) !== null;
export const keepKey = (key) => sessionStorage.setItem(KEY, key);
export const forgetKey = () => sessionStorage.removeItem(KEY);

/** `path` is relative, so that a proxy may serve the service under a prefix. */
export async function read(path, signal) {
  let response, body;
  try {
    const either = AbortSignal.any([signal, AbortSignal.timeout(PATIENCE_MS)]);
    response = await fetch(path, { headers: authorization(), cache: "no-store", signal: either });
    body = await response.json();
  } catch {
    body = null;
  }
  signal.throwIfAborted();
  if (body && response.ok) return body;
  if (body?.error?.code) throw new ApiError(body.error.code, body.error.message);
  throw new ApiError("unreachable", "the service did not answer");
}

function authorization() {
  if (!hasKey()) return {};
  // fetch sends one byte for each character, and the service compares keys as UTF-8.
  const bytes = new TextEncoder().encode(sessionStorage.getItem(KEY));
  return { Authorization: `Bearer ${String.fromCharCode(...bytes)}` };
}
