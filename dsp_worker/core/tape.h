/* Everything that a plugin is given, one record for each run, so that another instance can be
   given the same: for the flight recorder, the twin and the mirror. See docs/formats.md. */
#pragma once

#include "runner.h"

#include <stddef.h>

/// For `keep_frames`: as many as there is room for.
#define TAPE_KEEP_ALL UINT32_MAX

/** Records into a mapped segment. With `keep_frames`, old records make way for new, so a reader
    must wait until we are dead, or keep a position of its own. Without, a reader must keep up, or
    it misses whole runs. [main] */
Tape* tape_new(const Runner* runner, void* segment, size_t size, uint32_t keep_frames);
/// Notes what the runner is about to run on. [audio]
void tape_draft(Tape* tape, const Runner* runner, uint32_t frames);
/// Adds that to the tape. [audio]
void tape_commit(Tape* tape);
size_t tape_largest_record(const Runner* runner); // [any]

/// Gives the runner the inputs of a record, after any events that it has. False if damaged. [audio]
bool tape_set_inputs(Runner* runner, const uint8_t* record, uint32_t size);

typedef enum { TAPE_DAMAGED, TAPE_SKIPPED, TAPE_PLAYED, TAPE_PLAYED_NAN } TapeResult;

/** Runs the plugin on one record, which is distrusted. Until `*in_sync` is set, by a record that
    holds every control, records are skipped. [audio] */
TapeResult tape_play(Runner* runner, const uint8_t* record, uint32_t size, bool* in_sync);
