// The page's state, and who is told when a part of it changes.

export const state = {
  // From the server:
  facts: /** @type {Facts | null} */ (null),
  /** Null when no setup is open, and undefined until that is known. */
  setup: /** @type {SetupState | null | undefined} */ (undefined),
  scores: /** @type {Scores | null} */ (null),
  pinned: /** @type {Scores | null} */ (null),
  activity: /** @type {Activity | null} */ (null),
  map: /** @type {FieldMap | null} */ (null),
  sound: /** @type {Sound | null} */ (null),
  /** Where each tracked zone is now, by its name. */
  tracked: /** @type {Record<string, Pose>} */ ({}),

  // The page's own:
  connected: false,
  browsing: false,
  selection: /** @type {string[]} */ ([]),
  programme: 0,
  /** The centre of the map's band in hertz, or null for the whole band, A-weighted. */
  band: /** @type {number | null} */ (null),
  /** Which of the colour scales. */
  range: 0,
  source: "array",
  lower: "x",
  snap: true,
  /** The drawing as it is being dragged, which is ahead of the server's. */
  dragged: /** @type {Drawing | null} */ (null),
  /** Where the headphones listen. */
  listener: /** @type {{position: Point, facing: number} | null} */ (null),
  listenerLevel: "",
};

/** @typedef {keyof typeof state} Key */
/** @type {{keys: Key[], react: () => unknown}[]} */
const watchers = [];

/** @param {Partial<typeof state>} changes */
export function update(changes) {
  Object.assign(state, changes);
  for (const { keys, react } of watchers) if (keys.some((key) => key in changes)) react();
}

/** @param {Key[]} keys @param {() => unknown} react */
export function watch(keys, react) {
  watchers.push({ keys, react });
}

/** Those of the setup, and of its design if that is up to date. */
export function allNotices() {
  const { setup, scores, activity } = state;
  if (!setup?.valid) return setup?.notices ?? [];
  const design = activity?.notice ? [activity.notice] : (scores?.notices ?? []);
  return [...setup.notices, ...design];
}
