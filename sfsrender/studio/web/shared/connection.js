// The socket to the server. It reconnects, but never sends a request again by itself.

import { showError } from "./toast.js";

const RETRY_MS = 1500;
const BEAT_MS = 750; // between pings
const STALLED_BEATS = 3; // without a message. Beats are counted, so a page that slept is not misled
const ABANDONED_BEATS = 40; // after which a new socket may find another way
const TRY_LATER = 1013; // the code with which the server turns a page away
const CLOSED = "The connection to sfsrender is lost.";

/** @typedef {"open" | "stalled" | "closed"} Link */

/** A request that may or may not have arrived. */
export class Unanswered extends Error {}

/** @type {Map<number, {resolve: (value: any) => void, reject: (error: Error) => void}>} */
const waiting = new Map();
/** @type {WebSocket | null} */
let socket = null;
let lastId = 0;

/**
 * @param {(topic: string, value: any) => void} onState
 * @param {(link: Link, refusal?: string) => void} onLink
 */
export function connect(onState, onLink) {
  const opened = new WebSocket(new URL("socket", document.baseURI).href.replace(/^http/, "ws"));
  let silence = 0;
  const beat = setInterval(() => {
    if (++silence >= ABANDONED_BEATS) return lose("");
    if (socket !== opened) return;
    if (silence === STALLED_BEATS) onLink("stalled");
    if (silence === 1) request("ping").catch(() => {}); // the loss is reported by itself
  }, BEAT_MS);

  /** @param {string} refusal */
  function lose(refusal) {
    clearInterval(beat);
    opened.onopen = opened.onmessage = opened.onclose = socket = null;
    opened.close();
    for (const { reject } of waiting.values()) reject(new Unanswered(CLOSED));
    waiting.clear();
    onLink("closed", refusal);
    setTimeout(connect, RETRY_MS, onState, onLink);
  }

  opened.onopen = () => {
    socket = opened;
    silence = 0;
    onLink("open");
  };
  opened.onmessage = (event) => {
    if (silence >= STALLED_BEATS) onLink("open");
    silence = 0;
    const { type, id, value, error } = JSON.parse(event.data);
    if (type !== "reply") return onState(type, value);
    if (error) waiting.get(id)?.reject(new Error(error));
    else waiting.get(id)?.resolve(value);
    waiting.delete(id);
  };
  opened.onclose = ({ code, reason }) => lose(code === TRY_LATER ? reason : "");
}

/** @param {string} type @param {object} [details] @returns {Promise<any>} */
export function request(type, details = {}) {
  return new Promise((resolve, reject) => {
    if (!socket) throw new Unanswered(CLOSED);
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
