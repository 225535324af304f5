/** The shapes of what the server sends. session.py makes them, and actions.py has what it takes. */

/**
 * @typedef {object} Reading A value, as the server has worked it out for display.
 * @property {string} text
 * @property {number} position From 0 to 1, along the control's taper.
 * @property {boolean} [on]
 * @property {number} [point] The nearest scale point.
 * @property {string} [path]
 * @property {string} [note]
 * @property {number} [cents]
 */

/** @typedef {{control: string, text: string}} Mapping */
/** @typedef {{mappings: Mapping[], learning: string | null}} Midi */

/**
 * @typedef {object} StageFacts
 * @property {string} name
 * @property {string} file
 * @property {string[]} plugins
 * @property {string[]} scenes
 * @property {string[]} setlist
 * @property {string | null} scene
 * @property {string | null} loading
 * @property {string | null} scene_failure
 * @property {number | null} place From 1.
 * @property {number | null} tempo
 * @property {"jack" | "internal" | "midi-clock"} source
 * @property {string} metre
 * @property {Reading} volume
 * @property {boolean} mute
 */
/** @typedef {StageFacts & Midi} Stage */

/**
 * @typedef {object} Tile
 * @property {string} title
 * @property {string} state
 * @property {string | null} preset
 * @property {string[]} problems
 * @property {boolean} bypass
 * @property {boolean} mute
 * @property {{time: number, cause: string, gap_ms: number, recent: boolean} | null} recovery
 */

/** @typedef {{in: number | null, out: number | null, load: number}} Levels */

/**
 * @typedef {"knob" | "switch" | "menu" | "trigger" | "text" | "file"} InputWidget
 * @typedef {"meter" | "lamp" | "readout" | "tuner"} OutputWidget
 */

/**
 * @typedef {object} Control
 * @property {string} symbol
 * @property {string} name
 * @property {string} label The name, without what the heading says already.
 * @property {InputWidget | OutputWidget} widget
 * @property {number} origin The position at which the lit part of the travel starts.
 * @property {string} range
 * @property {string[]} points
 * @property {boolean} mappable
 */

/** @typedef {{heading: string, kind: string, controls: Control[]}} Section */
/** @typedef {{plugin: string, sections: Section[]}} Layout */
/** @typedef {{layout: Layout | null} & Midi} Opened */

/** @typedef {{position?: number, nudge?: number, point?: number, typed?: string}} Gesture */
/** @typedef {{do: string, [key: string]: unknown}} Action */
/** @typedef {{id: number | null, result?: unknown, error?: string}} Reply */

/**
 * @typedef {object} Update Each topic holds only what has changed.
 * @property {{state: "opening" | "open" | "lost"}} [link] From the server to the rig.
 * @property {{seconds: number}} [clock]
 * @property {Partial<Stage>} [stage]
 * @property {Record<string, Tile>} [tiles]
 * @property {Record<string, Levels>} [levels]
 * @property {Partial<Opened>} [opened]
 * @property {Record<string, Reading>} [readings]
 * @property {Reply[]} [replies]
 * @property {string[]} [notices]
 */

/** @typedef {"connecting" | "live" | "cut-off" | "rig-lost" | "full" | "locked"} Status */

export {};
