// What the reader's key allows. The service enforces it; the pages only leave out what would be refused.

import { read } from "./api.js";

export let me = null;

export async function learnKey(signal) {
  me ??= await read("me", signal);
}

export function doubtKey() {
  me = null;
}

export const mayChange = () => me.permissions.includes("manage");
/** Such a key sees nothing of a campaign as a whole. */
export const seesOnlyAccounts = () => me.accounts !== null;
