/* The LV2 worker: one thread, on which all of a plugin's work() calls run.

   A job that was accepted is always done, and its responses always delivered. Jobs from the
   audio thread travel by ring; jobs from anywhere else, such as restore(), by a locked list. */
#pragma once

#include <lv2/worker/worker.h>

#include <stdbool.h>
#include <stdint.h>

typedef struct Worker Worker;

/// Accepts jobs from now on, since a plugin may schedule in instantiate(). [main]
Worker* worker_new(void);
LV2_Worker_Schedule* worker_feature(Worker* worker); // [main]
/// Begins to work. With no `interface`, refuses all further jobs. [main]
void worker_start(Worker* worker, const LV2_Worker_Interface* interface, LV2_Handle instance);
/// Finishes the job in hand, and ends the thread. Blocks. [main]
void worker_end(Worker* worker);
/// Finishes the job in hand and starts no other, until worker_resume(). Blocks. [main]
void worker_pause(Worker* worker);
void worker_resume(Worker* worker); // [main]

/** After each run(): starts that run's jobs, delivers responses, ends the run.
    With `in_step` it first blocks until no job is left. Returns whether any work was under way.
   [audio] */
bool worker_end_run(Worker* worker, bool in_step);

/// A ticket for all jobs accepted so far. [any]
uint32_t worker_ticket(const Worker* worker);
/// Whether the plugin has had every response to the jobs of a ticket. [any]
bool worker_has_answered(const Worker* worker, uint32_t ticket);
