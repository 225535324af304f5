#include "worker.h"

#include "../../../shm/protocol.h"
#include "../check/hooks.h"
#include "../context.h"
#include "../fault.h"
#include "../memory.h"

#include <pthread.h>
#include <semaphore.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define QUEUE_BYTES (1U << 20U)
#define RETRY_MICROSECONDS 1000

typedef struct Job {
  struct Job* next;
  uint32_t size;
  alignas(max_align_t) uint8_t data[];
} Job;

typedef struct {
  RingEnd producer;
  RingEnd consumer;
  Ring ring;
  void* message; ///< The consumer's copy
} Queue;

struct Worker {
  Queue requests;
  Queue responses;
  LV2_Worker_Schedule feature;
  const LV2_Worker_Interface* interface;
  LV2_Handle instance;
  bool started;
  pthread_t thread;
  _Atomic bool is_ending;

  sem_t wake;
  bool wake_due; ///< One wake-up serves all the jobs of a run
  pthread_mutex_t work_lock;
  pthread_mutex_t list_lock; ///< Also makes all who respond into one producer
  Job* listed;

  _Atomic uint32_t accepted;
  _Atomic uint32_t finished; ///< A futex
  _Atomic uint32_t answered;
  _Atomic bool starved; ///< A response waits for room
};

static void queue_init(Queue* queue)
{
  queue->ring =
    (Ring){&queue->producer, &queue->consumer, memory_reserve(QUEUE_BYTES), QUEUE_BYTES};
  queue->message = calloc(1, QUEUE_BYTES);
}

static bool list_job(Worker* worker, uint32_t size, const void* data)
{
  Job* job = malloc(sizeof(Job) + size);
  if (!job) {
    return false;
  }
  *job = (Job){NULL, size};
  memcpy(job->data, data, size);

  pthread_mutex_lock(&worker->list_lock);
  Job** end = &worker->listed;
  while (*end) {
    end = &(*end)->next;
  }
  *end = job;
  pthread_mutex_unlock(&worker->list_lock);
  sem_post(&worker->wake);
  return true;
}

static Job* take_listed_job(Worker* worker)
{
  pthread_mutex_lock(&worker->list_lock);
  Job* job = worker->listed;
  worker->listed = job ? job->next : NULL;
  pthread_mutex_unlock(&worker->list_lock);
  return job;
}

static LV2_Worker_Status schedule(LV2_Worker_Schedule_Handle handle, uint32_t size,
                                  const void* data)
{
  Worker* worker = handle;
  if (worker->started && !worker->interface) {
    return LV2_WORKER_ERR_UNKNOWN;
  }

  // Count first, so that the worker can never be ahead of the count.
  atomic_fetch_add(&worker->accepted, 1);
  data = data ? data : "";
  if (is_audio_thread ? ring_write(&worker->requests.ring, 0, data, size)
                      : list_job(worker, size, data)) {
    if (is_audio_thread) {
      worker->wake_due = true;
    }
    return LV2_WORKER_SUCCESS;
  }
  atomic_fetch_sub(&worker->accepted, 1);
  return LV2_WORKER_ERR_NO_SPACE;
}

static LV2_Worker_Status respond(LV2_Worker_Respond_Handle handle, uint32_t size, const void* data)
{
  Worker* worker = handle;
  if (size > QUEUE_BYTES - (2 * sizeof(Record))) {
    return LV2_WORKER_ERR_NO_SPACE;
  }

  // Few plugins check the result, so wait for room rather than refuse.
  for (;;) {
    pthread_mutex_lock(&worker->list_lock);
    const bool sent = ring_write(&worker->responses.ring, 0, data ? data : "", size);
    pthread_mutex_unlock(&worker->list_lock);
    atomic_store(&worker->starved, !sent);
    if (sent || worker->is_ending) {
      return sent ? LV2_WORKER_SUCCESS : LV2_WORKER_ERR_NO_SPACE;
    }
    usleep(RETRY_MICROSECONDS);
  }
}

static void work(Worker* worker, uint32_t size, const void* data)
{
  pthread_mutex_lock(&worker->work_lock);
  PLUGIN_CALL("work", worker->interface->work(worker->instance, respond, worker, size, data));
  pthread_mutex_unlock(&worker->work_lock);
  atomic_fetch_add(&worker->finished, 1);
  futex_wake(&worker->finished);
}

static void* work_until_ended(void* context)
{
  Worker* worker = context;
  Queue* requests = &worker->requests;
  pthread_setname_np(pthread_self(), "luma-worker");
  fault_prepare_thread();
  while (!worker->is_ending) {
    Job* job = take_listed_job(worker);
    Record record;
    if (job) {
      work(worker, job->size, job->data);
      free(job);
    } else if (ring_peek(&requests->ring, &record)) {
      ring_take(&requests->ring, &record, requests->message);
      work(worker, record.size, requests->message);
    } else {
      sem_wait(&worker->wake);
    }
  }
  return NULL;
}

Worker* worker_new(void)
{
  Worker* worker = memory_reserve(sizeof(Worker));
  worker->feature = (LV2_Worker_Schedule){worker, schedule};
  sem_init(&worker->wake, 0, 0);
  pthread_mutex_init(&worker->work_lock, NULL);
  pthread_mutex_init(&worker->list_lock, NULL);
  return worker;
}

LV2_Worker_Schedule* worker_feature(Worker* worker)
{
  return &worker->feature;
}

void worker_start(Worker* worker, const LV2_Worker_Interface* interface, LV2_Handle instance)
{
  worker->interface = interface && interface->work ? interface : NULL;
  worker->instance = instance;
  worker->started = true;
  if (!worker->interface) {
    atomic_store(&worker->accepted, 0);
    return;
  }

  queue_init(&worker->requests);
  queue_init(&worker->responses);
  pthread_create(&worker->thread, NULL, work_until_ended, worker);
}

void worker_end(Worker* worker)
{
  if (worker->interface) {
    worker->is_ending = true;
    sem_post(&worker->wake);
    pthread_join(worker->thread, NULL);
  }
}

void worker_pause(Worker* worker)
{
  pthread_mutex_lock(&worker->work_lock);
}

void worker_resume(Worker* worker)
{
  pthread_mutex_unlock(&worker->work_lock);
}

static void start_jobs(Worker* worker)
{
  if (worker->wake_due) {
    worker->wake_due = false;
    sem_post(&worker->wake);
  }
}

static void deliver_responses(Worker* worker)
{
  // Stop at what is there now, or a worker that answers quickly could keep us for ever.
  const Ring* ring = &worker->responses.ring;
  const uint64_t end = atomic_load(&ring->producer->position);
  void* message = worker->responses.message;
  Record record;
  while (atomic_load(&ring->consumer->position) < end && ring_peek(ring, &record)) {
    if (ring_take(ring, &record, message) && worker->interface->work_response) {
      PLUGIN_CALL("work_response",
                  worker->interface->work_response(worker->instance, record.size, message));
    }
  }
}

static void wait_for_jobs(Worker* worker)
{
  for (uint32_t done = 0; (done = atomic_load(&worker->finished)) != worker_ticket(worker);) {
    if (atomic_load(&worker->starved)) {
      deliver_responses(worker);
      start_jobs(worker);
    }
    futex_wait(&worker->finished, done, RETRY_MICROSECONDS * 1000ULL);
  }
}

static void tell_of_wait(bool is_waiting)
{
  if (hooks) {
    hooks->on_wait(is_waiting);
  }
}

bool worker_end_run(Worker* worker, bool in_step)
{
  if (!worker->interface) {
    return false;
  }

  start_jobs(worker);
  if (in_step) {
    tell_of_wait(true);
    wait_for_jobs(worker);
    tell_of_wait(false);
  }
  const uint32_t finished = atomic_load(&worker->finished);
  deliver_responses(worker);
  if (worker->interface->end_run) {
    PLUGIN_CALL("end_run", worker->interface->end_run(worker->instance));
  }
  if (!in_step) {
    start_jobs(worker); // In step, these wait for the end of the next run, so that results repeat.
  }
  return atomic_exchange(&worker->answered, finished) != finished || worker->wake_due;
}

uint32_t worker_ticket(const Worker* worker)
{
  return atomic_load(&worker->accepted);
}

bool worker_has_answered(const Worker* worker, uint32_t ticket)
{
  return (int32_t)(atomic_load(&worker->answered) - ticket) >= 0;
}
