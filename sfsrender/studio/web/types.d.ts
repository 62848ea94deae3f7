// What the server sends. Lengths are in metres, and levels in decibels. A thing keeps its id while
// others come and go, so an id says nothing of its place in a list.

type Point = number[];
type Axes = [number, number];

interface Handle {
  kind: "point" | "radius" | "size" | "corner";
  keys: string[];
  at: Point;
}

interface GroupThing {
  kind: "group";
  id: string;
  label: string;
  centre: Point;
  pattern: "ring" | "line" | "grid" | null;
  first: number;
  /** The id of each loudspeaker. */
  channels: string[];
  points: Point[];
  fronts: Point[] | null;
  handles: Handle[];
}

interface ZoneThing {
  kind: "zone";
  id: string;
  label: string;
  centre: Point;
  shape: string;
  half: Point;
  points?: Point[];
  front?: Point;
  handles?: Handle[];
}

interface DirectionThing {
  kind: "direction";
  id: string;
  label: string;
  centre: Point;
  points: Point[];
  width: number;
  handles?: undefined;
}

/** Where the `zone` with that id may move. Unless it is `stated`, it is the default. */
interface RegionThing {
  kind: "region";
  id: string;
  label: string;
  centre: Point;
  half: Point;
  zone?: string;
  stated?: boolean;
  handles: Handle[];
}

/** The points are the corners of the floor. */
interface RoomThing {
  kind: "room";
  id: string;
  label: string;
  centre: Point;
  points: Point[];
  ceiling: number;
  handles: Handle[];
}

/** The points are a wall's ends on the floor, or a panel's corners. */
interface SurfaceThing {
  kind: "wall" | "panel";
  id: string;
  label: string;
  centre: Point;
  points: Point[];
  surface?: string;
  handles?: Handle[];
}

type DrawnThing = GroupThing | ZoneThing | DirectionThing | RegionThing | RoomThing | SurfaceThing;
/** A thing without a kind has no place: it is measured, or has a mistake. */
type Thing = DrawnThing | { kind?: undefined; id: string; label: string };

interface Drawing {
  things: Thing[];
  programmes: { id: string; name: string; bright: string[] }[];
  listed: boolean;
  /** Whether positions are left for Place to choose. */
  isJob: boolean;
  tables: string[];
  ground: number | null;
  floorPlan: { file: string; width: number; centre: Point; angle: number; written: number } | null;
}

interface Notice {
  level: "error" | "warning" | "note";
  text: string;
  id: string | null;
  key: string | null;
  line: number | null;
}

interface SetupState {
  name: string;
  /** It changes whenever a setup is opened. Ids hold only within one. */
  opening: string;
  /** Each request that changes the setup names the one that it starts from. */
  revision: string;
  text: string;
  valid: boolean;
  hasFile: boolean;
  missing: boolean;
  edited: boolean;
  /** Whether unsaved edits would outlive the server. */
  kept: boolean;
  recovered: boolean;
  changedOutside: boolean;
  canUndo: boolean;
  canRedo: boolean;
  drawing: Drawing;
  notices: Notice[];
  /** About the file, and about what the last change did besides. */
  remarks: string[];
}

interface FormField {
  keys: string[];
  kind: "number" | "vector" | "text" | "choice" | "switch" | "toml";
  label: string;
  unit: string;
  value: string | string[];
  default: string | string[];
  choices: string[];
  help: string;
  common: boolean;
}

interface Figure {
  name: string;
  label: string;
  unit: string;
  help: string;
  array: number | null;
  delay_and_sum: number | null;
  single: number | null;
}

interface Chart {
  name: string;
  title: string;
  series: { label: string; x: number[]; y: number[]; colour: string; dash: string }[];
  y_range: number[];
}

/** The `figure` and its `meaning` read as one phrase. */
interface Headline {
  figure: string;
  meaning: string;
  detail: string;
  poor: boolean;
}

interface Section {
  title: string;
  table: { header: string[]; rows: string[][] };
  words: string;
}

/** A way into the quiet zones: "direct", "reverberation", or a surface with its reflecting place. */
interface Leak {
  name: string;
  share: number;
  place: Point | null;
}

interface Calibration {
  microphones: Point[];
  loudspeakers: { drawn: Point; found: Point; label: string }[];
  findings: string[];
}

interface ProgrammeScores {
  name: string;
  figures: Figure[];
  charts: Chart[];
  leaks: Leak[];
  /** The contrast that an ordinary room would leave of a design for none. */
  indoors: number | null;
  speech: Headline[];
}

interface Scores {
  serial: number;
  draft: boolean;
  bank: string;
  /** The exports that only a design for a processor has. */
  processors: string[];
  room: string;
  sections: Section[];
  calibration: Calibration | null;
  programmes: ProgrammeScores[];
  notices: Notice[];
}

interface Activity {
  state: "designing" | "refining" | "done" | "failed";
  step?: string;
  fraction?: number;
  notice?: Notice;
}

/** Rows run upwards from the low corner, with a 16-bit count of steps for each level. */
interface Slice {
  axes: Axes;
  low: number[];
  high: number[];
  columns: number;
  rows: number;
  at: number;
  step: number;
  bytes: string;
}

interface FieldMap {
  serial: number;
  fine: boolean;
  note: string;
  weighting: string;
  slices: Record<string, Slice>;
}

interface Meters {
  state: "playing" | "paused" | "idle" | "waiting";
  position: number;
  duration: number | null;
  peaks: number[];
  limiting: number;
  dropouts: number;
}

interface Sound {
  title: string;
  gain: number;
  gainRange: number[];
  muted: boolean;
  presets: string[];
  preset: string;
  meters: Meters | null;
  problem?: string | null;
}

interface Sources {
  /** Values and labels. */
  tracks: string[][];
  track: string;
  device: string;
}

/** Long work. Its `fraction` is null until it reports one. */
interface Task {
  number: number;
  label: string;
  step: string;
  fraction: number | null;
}

/** Points that are being clicked on the plan. */
interface Sketch {
  hint: string;
  shape: "outline" | "rectangle" | "length";
  points: Point[];
  finish: (points: Point[]) => unknown;
}

interface Pose {
  position: Point;
  facing: number | null;
}

interface Facts {
  ramp: string[];
  bands: number[];
  exports: string[];
  folder: string;
  phone: { link: string; code: string; loopback: boolean };
}

/** From the report's script, which draws with Plotly. */
declare function drawChart(element: HTMLElement, chart: Chart, layout?: object): Promise<unknown>;
