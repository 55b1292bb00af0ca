// pytest starts the services, installs the packed client and runs these tests: see tests/clients.

import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { Client } from "haversack-client";

export const { SERVICE_URL, KEYED_SERVICE_URL, READ_KEY } = process.env;
export const direct = new Client(SERVICE_URL, { deadlineMs: 60_000 });
export const arms = [
  { id: "a", features: [1, 0] },
  { id: "b", features: [0, 1] },
];

export function settings(given) {
  const resources = { usd: { budget: 100, max_consumption: 1 } };
  return {
    id: `node-${crypto.randomUUID()}`,
    dimension: 2,
    horizon: 5000,
    resources,
    allow_skip: false,
    seed: 1,
    ...given,
  };
}

export const newCampaign = async (given) => (await direct.createCampaign(settings(given))).id;
export const books = async (campaign) => (await direct.status(campaign)).resources.usd;
export const kinds = (results) => results.map((result) => result.constructor.name);

export async function collect(items) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}

// A fault takes a function that passes the request on. It gives a response, "hang up" or "stay silent".
export const passOn = (forward) => forward();
export const dropReply = (forward) => forward().then(() => "hang up");
export const swallowReply = (forward) => forward().then(() => "stay silent");
export const answer = (status, body, headers) => () => new Response(body, { status, headers });
export const overloaded = (retryAfter = "0") =>
  answer(503, '{"error": {"code": "overloaded", "message": "busy"}}', { "retry-after": retryAfter });
export const rewrite = (change) => async (forward) => Response.json(change(await (await forward()).json()));
export const failLastItem = (code) =>
  rewrite(({ results }) => ({ results: results.with(-1, { error: { code, message: "not now" } }) }));

/** A proxy in front of the service, until the test ends. Each request meets the next fault; then requests pass. */
export async function behindProxy(test, ...faults) {
  const seen = [];
  const server = createServer(async (request, response) => {
    const { method, url, socket } = request;
    const body = (await text(request)) || undefined;
    seen.push({ method, url, body: body && JSON.parse(body), port: socket.remotePort, time: performance.now() });
    const reply = await (faults.shift() ?? passOn)(() => fetch(SERVICE_URL + url, { method, body }));
    if (reply === "hang up") socket.destroy();
    else if (reply !== "stay silent")
      response.writeHead(reply.status, [...reply.headers].flat()).end(await reply.text());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const stop = () => server.close().closeAllConnections();
  test.after(stop);
  const url = `http://127.0.0.1:${server.address().port}`;
  return { url, seen, stop, client: new Client(url, { deadlineMs: 60_000 }) };
}
