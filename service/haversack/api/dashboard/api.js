// Calling the service. The key lives in this tab's session storage and travels only in a header.

const KEY = "haversack-key";
const PATIENCE_MS = 15_000;

class ApiError extends Error {
  /** `code` is the service's own, or "unreachable" when something else answered, or nothing did. */
  constructor(code, message, status) {
    super(message);
    this.code = code;
    this.isRefusal = status < 500; // after any other failure, a change may have been made all the same
  }

  get needsKey() {
    return ["missing_key", "unknown_key", "wrong_kind_of_key"].includes(this.code);
  }
}

export const hasKey = () => sessionStorage.getItem(KEY) !== null;
export const keepKey = (key) => sessionStorage.setItem(KEY, key);
export const forgetKey = () => sessionStorage.removeItem(KEY);

export const campaignPath = (id) => `campaigns/${encodeURIComponent(id)}`;
export const statusPath = (id) => `status?campaign=${encodeURIComponent(id)}`;

export const read = (path, signal) => call(path, { signal });
export const send = ({ method, path, body }) => call(path, { method, body: JSON.stringify(body) });

/** A plain link could not carry the key, so the file is fetched first. */
export async function download(path, fileName) {
  const link = Object.assign(document.createElement("a"), { download: fileName });
  link.href = URL.createObjectURL(await call(path, { isFile: true }));
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), PATIENCE_MS);
}

/** The last answer from one route, which is read again only when it is due or the question changes. */
export class Feed {
  value = null;
  path = null;
  #dueAt = 0;

  /** Gives whether it was read. */
  async refresh(path, restMs, signal) {
    if (path === this.path && performance.now() < this.#dueAt) return false;
    this.value = await read(path, signal);
    this.path = path;
    this.#dueAt = performance.now() + restMs;
    return true;
  }

  expire() {
    this.#dueAt = 0;
  }
}

/** `path` is relative, so that a proxy may serve the service under a prefix. */
async function call(path, { signal, isFile = false, ...request }) {
  let response, body;
  try {
    const either = AbortSignal.any([signal, AbortSignal.timeout(PATIENCE_MS)].filter(Boolean));
    const headers = { ...authorization(), ...(request.body && { "Content-Type": "application/json" }) };
    response = await fetch(path, { ...request, headers, cache: "no-store", signal: either });
    body = await (isFile && response.ok ? response.blob() : response.json());
  } catch {
    body = null;
  }
  signal?.throwIfAborted();
  if (body && response.ok) return body;
  if (body?.error?.code) throw new ApiError(body.error.code, body.error.message, response.status);
  throw new ApiError("unreachable", "the service did not answer");
}

function authorization() {
  const key = sessionStorage.getItem(KEY);
  if (key === null) return {};
  // fetch sends one byte for each character, and the service compares keys as UTF-8.
  return { Authorization: `Bearer ${String.fromCharCode(...new TextEncoder().encode(key))}` };
}
