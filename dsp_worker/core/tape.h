/* Everything that a plugin is given, one record for each run, so that another instance can be
   given the same. The flight recorder and the twin are both tapes. See docs/formats.md. */
#pragma once

#include "runner.h"

#include <stddef.h>

/** Records into a mapped segment. With `keep_frames`, old records make way for new, and nobody
    else may read until we are dead. Without, a reader must keep up, or it misses whole runs. [main]
 */
Tape* tape_new(const Runner* runner, void* segment, size_t size, uint32_t keep_frames);
/// Records what the runner is about to run on. [audio]
void tape_record(Tape* tape, const Runner* runner, uint32_t frames);

typedef enum { TAPE_DAMAGED, TAPE_SKIPPED, TAPE_PLAYED, TAPE_PLAYED_NAN } TapeResult;

/** Runs the plugin on one record, which is distrusted. Until `*in_sync` is set, by a record that
    holds every control, records are skipped. [audio] */
TapeResult tape_play(Runner* runner, const uint8_t* record, uint32_t size, bool* in_sync);
