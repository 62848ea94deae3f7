// The page's state, and who is told when a part of it changes.

export const state = {
  // From the server:
  facts: /** @type {Facts | null} */ (null),
  /** Null when no setup is open, and undefined until that is known. */
  setup: /** @type {SetupState | null | undefined} */ (undefined),
  scores: /** @type {Scores | null} */ (null),
  pinned: /** @type {Scores | null} */ (null),
  /** For the design with that serial. */
  advice: /** @type {{serial: number, title: string, words: string, lines: Headline[]} | null} */ (
    null
  ),
  activity: /** @type {Activity | null} */ (null),
  map: /** @type {FieldMap | null} */ (null),
  sound: /** @type {Sound | null} */ (null),
  sources: /** @type {Sources | null} */ (null),
  /** The id of the programme on the map, and whether all are heard together. */
  choice: { programme: "", together: false },
  /** What Place has chosen so far. */
  placing: /** @type {{loudspeakers: Point[], panels: Point[]} | null} */ (null),
  tasks: /** @type {Task[]} */ ([]),
  /** Where each tracked zone is now, by its name. */
  tracked: /** @type {Record<string, Pose>} */ ({}),

  // The page's own:
  link: /** @type {import("./shared/connection.js").Link} */ ("closed"),
  /** Whether requests can be sent, even if the link has stalled. */
  connected: false,
  browsing: false,
  selection: /** @type {string[]} */ ([]),
  /** The centre of the map's band in hertz, or null for the whole band, A-weighted. */
  band: /** @type {number | null} */ (null),
  /** Which of the colour scales. */
  range: 0,
  source: "array",
  lower: "x",
  snap: true,
  /** The drawing as it is being dragged, which is ahead of the server's. */
  dragged: /** @type {Drawing | null} */ (null),
  sketch: /** @type {Sketch | null} */ (null),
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

/** The programme on the map. */
export function chosenProgramme() {
  const programmes = state.setup?.drawing.programmes ?? [];
  return programmes.find(({ id }) => id === state.choice.programme) ?? programmes.at(0);
}

/** Those of the programme on the map, which is known by its name in every design. @param {Scores | null} scores */
export const chosenScores = (scores) =>
  scores?.programmes.find(({ name }) => name === chosenProgramme()?.name);

/** Those of the setup, and of its design if that is up to date. */
export function allNotices() {
  const { setup, scores, activity } = state;
  if (!setup?.valid) return setup?.notices ?? [];
  const design = activity?.notice ? [activity.notice] : (scores?.notices ?? []);
  return [...setup.notices, ...design];
}
