// Calls to the service. Paths are relative, so the page also works under a proxy's prefix.

import { byId } from "./dom.js";

/** A refusal by the service (RFC 9457), or the lack of any answer. */
export class Problem extends Error {
  constructor({ status, detail, errors = [] }, retryAfter = null) {
    super(detail);
    Object.assign(this, { status, errors, retryAfter });
  }
}

const apiKey = () => byId("key").value.trim();

export const pricePath = (request) => `v1/price/${request.product}`;

async function fetched(path, options = {}) {
  const response = await fetch(path, options).catch((error) => {
    if (error.name === "AbortError") throw error;
    throw new Problem({ detail: "the service does not answer" });
  });
  if (response.ok) return response;
  const { status, headers } = response;
  const problem = headers.get("Content-Type")?.includes("problem+json")
    ? await response.json()
    : { status, detail: `the service answered with status ${status}` };
  throw new Problem(problem, Number(headers.get("Retry-After")) || null);
}

export const call = async (path) => (await fetched(path)).json();

/** Gives the response. Aborting by `signal` closes the connection, which stops the service's work. */
export function send(path, body, signal, headers = {}) {
  // A header is bytes, and the service reads them as UTF-8.
  if (apiKey()) headers["X-API-Key"] = String.fromCharCode(...new TextEncoder().encode(apiKey()));
  return fetched(path, { method: "POST", headers, body, signal });
}

export async function post(path, body, signal) {
  return (await send(path, JSON.stringify(body), signal, { "Content-Type": "application/json" })).json();
}

const shellQuoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** For a POSIX shell. It names the key by a variable, so that the command is safe to pass on. */
export function curlCommand(request) {
  return [
    `curl -sS ${shellQuoted(new URL(pricePath(request), location.href).href)}`,
    "-H 'Content-Type: application/json'",
    ...(apiKey() ? ['-H "X-API-Key: $PRICER_API_KEY"'] : []),
    `-d ${shellQuoted(JSON.stringify(request))}`,
  ].join(" \\\n  ");
}
