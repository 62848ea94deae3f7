// The socket to the server. It reconnects, but never sends a request again by itself.

import { showError } from "./toast.js";

const RETRY_MS = 1500;
const TRY_LATER = 1013; // the code with which the server turns a page away
const CLOSED = "The connection to sfsrender is lost.";

/** @type {Map<number, {resolve: (value: any) => void, reject: (error: Error) => void}>} */
const waiting = new Map();
/** @type {WebSocket | null} */
let socket = null;
let lastId = 0;

/**
 * @param {(topic: string, value: any) => void} onState
 * @param {(connected: boolean, refusal?: string) => void} onConnection
 */
export function connect(onState, onConnection) {
  const opened = new WebSocket(new URL("socket", document.baseURI).href.replace(/^http/, "ws"));
  opened.addEventListener("open", () => {
    socket = opened;
    onConnection(true);
  });
  opened.addEventListener("message", (event) => {
    const { type, id, value, error } = JSON.parse(event.data);
    if (type !== "reply") return onState(type, value);
    if (error) waiting.get(id)?.reject(new Error(error));
    else waiting.get(id)?.resolve(value);
    waiting.delete(id);
  });
  opened.addEventListener("close", ({ code, reason }) => {
    socket = null;
    for (const { reject } of waiting.values()) reject(new Error(CLOSED));
    waiting.clear();
    onConnection(false, code === TRY_LATER ? reason : "");
    setTimeout(connect, RETRY_MS, onState, onConnection);
  });
}

/** @param {string} type @param {object} [details] @returns {Promise<any>} */
export function request(type, details = {}) {
  return new Promise((resolve, reject) => {
    if (!socket) throw new Error(CLOSED);
    waiting.set(++lastId, { resolve, reject });
    socket.send(JSON.stringify({ ...details, type, id: lastId }));
  });
}

const LEAST_INTERVAL_MS = 25; // keeps a drag well under the server's limit on messages

/**
 * Makes a function that runs one task at a time. Of those given meanwhile, only the last is run.
 * @returns {(task: () => Promise<unknown>) => Promise<void>} Settles when none is left.
 */
export function newestOnly() {
  /** @type {(() => Promise<unknown>) | null} */
  let next = null;
  /** @type {Promise<void> | null} */
  let running = null;
  async function run() {
    while (next) {
      const task = next;
      next = null;
      const pause = new Promise((resolve) => setTimeout(resolve, LEAST_INTERVAL_MS));
      await Promise.all([task().catch(showError), pause]);
    }
    running = null;
  }
  return (task) => {
    next = task;
    return (running ??= run());
  };
}

/** A request to the server over HTTP. @param {string} path @param {RequestInit} [options] */
export async function fetched(path, options) {
  const response = await fetch(path, options);
  if (!response.ok) throw new Error(await response.text());
  return response;
}
