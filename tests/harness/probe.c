/* Two JACK clients to put around a plugin: "source" plays and "sink" records. See probe.py.

   Time is the source's own count of frames, so a period that never reaches the sink shows as a
   hole in the recording. Commands come on standard input; each is answered by one line. */
// pkg-config: jack
#include <jack/jack.h>
#include <jack/metadata.h>
#include <jack/midiport.h>
#include <jack/uuid.h>

#include <math.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#define TAPE_FRAMES (1U << 23U)
#define CHANNELS 2
#define MIDI_PORTS 3
#define MIDI_LOG_BYTES (1U << 24U)
#define TIMINGS (1U << 18U)
#define RAMP_LENGTH 65521

static struct {
  _Atomic uint64_t position; ///< Of the period that the source last played
  _Atomic uint64_t midi_bytes;
  _Atomic uint64_t timing_count;
  _Atomic uint64_t xrun_notices;
  _Atomic uint64_t xruns;
  float audio[CHANNELS][TAPE_FRAMES];
  uint32_t timings[TIMINGS]; ///< Nanoseconds from the source's callback to the sink's
  uint8_t midi[MIDI_LOG_BYTES];
} * tape;

typedef struct {
  uint64_t position;
  uint32_t port;
  uint32_t size;
} MidiHeader;

static jack_client_t* source;
static jack_client_t* sink;
static jack_port_t* audio_out;
static jack_port_t* audio_in[CHANNELS];
static jack_port_t* midi_out[MIDI_PORTS];
static jack_port_t* midi_in[MIDI_PORTS];

static _Atomic char shape = 'r';
static _Atomic float amount;
static _Atomic double tempo;
static _Atomic unsigned stall_ms;
static _Atomic uint64_t source_done_ns;
static uint8_t outgoing[1U << 20U];
static _Atomic size_t outgoing_bytes;
static _Atomic uint64_t outgoing_position;

static uint64_t now_ns(void)
{
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

static float sample_at(uint64_t frame)
{
  if (shape == 's') {
    return (float)(0.5 * sin(2 * M_PI * amount * (double)frame / jack_get_sample_rate(source)));
  }
  if (shape == 't') {
    const double phase = 2 * M_PI * amount * (double)frame / jack_get_sample_rate(source);
    return (float)(0.2 * (sin(phase) + sin((1.57 * phase) + 1) + sin((2.83 * phase) + 2)));
  }
  return shape == 'c' ? amount : (float)(frame % RAMP_LENGTH + 1) / 131072;
}

static int play(jack_nframes_t frames, void* unused)
{
  (void)unused;
  static uint64_t next;
  if (stall_ms) {
    usleep(1000 * atomic_exchange(&stall_ms, 0));
  }

  float* samples = jack_port_get_buffer(audio_out, frames);
  for (uint32_t i = 0; i < frames; ++i) {
    samples[i] = sample_at(next + i);
    for (int channel = 0; channel < CHANNELS; ++channel) {
      tape->audio[channel][(next + i) % TAPE_FRAMES] = 0;
    }
  }

  void* buffers[MIDI_PORTS];
  for (int port = 0; port < MIDI_PORTS; ++port) {
    jack_midi_clear_buffer(buffers[port] = jack_port_get_buffer(midi_out[port], frames));
  }
  const size_t size = outgoing_bytes;
  for (size_t done = 0; done < size;) {
    MidiHeader event;
    memcpy(&event, outgoing + done, sizeof(event));
    done += sizeof(event);
    jack_midi_event_write(buffers[event.port], (uint32_t)event.position, outgoing + done,
                          event.size);
    done += event.size;
  }
  if (size) {
    outgoing_position = next;
    outgoing_bytes = 0;
  }

  tape->position = next;
  next += frames;
  source_done_ns = now_ns();
  return 0;
}

static int record(jack_nframes_t frames, void* unused)
{
  (void)unused;
  tape->timings[tape->timing_count++ % TIMINGS] = (uint32_t)(now_ns() - source_done_ns);
  const uint64_t position = tape->position;
  for (int channel = 0; channel < CHANNELS; ++channel) {
    const float* samples = jack_port_get_buffer(audio_in[channel], frames);
    for (uint32_t i = 0; i < frames; ++i) {
      tape->audio[channel][(position + i) % TAPE_FRAMES] = samples[i];
    }
  }

  for (uint32_t port = 0; port < MIDI_PORTS; ++port) {
    void* buffer = jack_port_get_buffer(midi_in[port], frames);
    jack_midi_event_t event;
    for (uint32_t i = 0; i < jack_midi_get_event_count(buffer); ++i) {
      jack_midi_event_get(&event, buffer, i);
      const MidiHeader header = {position + event.time, port, (uint32_t)event.size};
      if (tape->midi_bytes + sizeof(header) + event.size <= MIDI_LOG_BYTES) {
        memcpy(tape->midi + tape->midi_bytes, &header, sizeof(header));
        memcpy(tape->midi + tape->midi_bytes + sizeof(header), event.buffer, event.size);
        tape->midi_bytes += sizeof(header) + event.size;
      }
    }
  }
  return 0;
}

/// For one late period, jackd sends a notice for the driver and one for each client in the graph.
static int count_xrun(void* unused)
{
  (void)unused;
  static uint64_t began_ns;
  const uint64_t period_ns =
    1000000000ULL * jack_get_buffer_size(sink) / jack_get_sample_rate(sink);
  if (now_ns() - began_ns > period_ns) {
    began_ns = now_ns();
    ++tape->xruns;
  }
  ++tape->xrun_notices;
  return 0;
}

/// Four beats to the bar. A change of tempo keeps the beat, as a sequencer's would.
static void keep_time(jack_transport_state_t state, jack_nframes_t frames,
                      jack_position_t* position, int moved, void* unused)
{
  (void)state, (void)frames, (void)unused;
  static double beats;
  static double last_tempo;
  static uint32_t last_frame;
  const double now = tempo;
  beats = moved ? position->frame * now / 60 / position->frame_rate
                : beats + (position->frame - last_frame) * last_tempo / 60 / position->frame_rate;
  last_frame = position->frame;
  last_tempo = now;

  position->valid = JackPositionBBT;
  position->beats_per_bar = position->beat_type = 4;
  position->beats_per_minute = now;
  position->ticks_per_beat = 1920000;
  const int64_t ticks = llround(beats * 1920000);
  position->bar = (int32_t)(ticks / 1920000 / 4) + 1;
  position->beat = (int32_t)(ticks / 1920000 % 4) + 1;
  position->tick = (int32_t)(ticks % 1920000);
}

static void print_names(const char** names)
{
  for (const char** name = names; name && *name; ++name) {
    printf("%s\t", *name);
  }
  jack_free(names);
}

static void send_midi(const char* hex)
{
  size_t size = 0;
  for (; hex[2 * size]; ++size) {
    outgoing[size] = (uint8_t)strtol((char[]){hex[2 * size], hex[2 * size + 1], 0}, NULL, 16);
  }
  for (outgoing_bytes = size; outgoing_bytes;) {
    usleep(500);
  }
  printf("%llu", (unsigned long long)outgoing_position);
}

static void print_property(const jack_port_t* port, const char* key)
{
  char* value = NULL;
  char* type = NULL;
  printf("%s", port && !jack_get_property(jack_port_uuid(port), key, &value, &type) ? value : "");
}

static void obey(const char* verb, const char* first, const char* second)
{
  jack_port_t* port = strchr(first, ':') ? jack_port_by_name(sink, first) : NULL;
  if (!strcmp(verb, "connect")) {
    printf("%d", jack_connect(sink, first, second));
  } else if (!strcmp(verb, "disconnect")) {
    printf("%d", jack_disconnect(sink, first, second));
  } else if (!strcmp(verb, "ports")) {
    print_names(jack_get_ports(sink, NULL, NULL, 0));
  } else if (!strcmp(verb, "wires")) {
    print_names(port ? jack_port_get_all_connections(sink, port) : NULL);
  } else if (!strcmp(verb, "latency") && port) {
    jack_latency_range_t range;
    jack_port_get_latency_range(port, JackCaptureLatency, &range);
    printf("%u", range.max);
  } else if (!strcmp(verb, "property")) {
    print_property(port, second);
  } else if (!strcmp(verb, "midi")) {
    send_midi(first);
  } else if (!strcmp(verb, "signal")) {
    amount = strtof(second, NULL);
    shape = first[0];
  } else if (!strcmp(verb, "stall")) {
    stall_ms = (unsigned)atoi(first);
  } else if (!strcmp(verb, "period")) {
    printf("%u", *first ? (unsigned)jack_set_buffer_size(sink, (uint32_t)atoi(first))
                        : jack_get_buffer_size(sink));
  } else if (!strcmp(verb, "freewheel")) {
    jack_set_freewheel(sink, atoi(first));
  } else if (!strcmp(verb, "tempo")) {
    const bool is_first = tempo == 0;
    tempo = atof(first);
    if (is_first) {
      jack_set_timebase_callback(source, 0, keep_time, NULL);
    }
  } else if (!strcmp(verb, "roll")) {
    (atoi(first) ? jack_transport_start : jack_transport_stop)(sink);
  } else if (!strcmp(verb, "locate")) {
    jack_transport_locate(sink, (uint32_t)atoi(first));
  }
}

static jack_port_t* add_port(jack_client_t* client, const char* stem, int number, bool midi)
{
  char name[32];
  snprintf(name, sizeof(name), number ? "%s%d" : "%s", stem, number + 1);
  return jack_port_register(client, name, midi ? JACK_DEFAULT_MIDI_TYPE : JACK_DEFAULT_AUDIO_TYPE,
                            client == source ? JackPortIsOutput : JackPortIsInput, 0);
}

static void leave(void* unused)
{
  (void)unused;
  _exit(0);
}

int main(int argc, char** argv)
{
  if (argc != 4 || ftruncate(atoi(argv[1]), sizeof(*tape))) {
    return 2;
  }
  tape =
    mmap(NULL, sizeof(*tape), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE, atoi(argv[1]), 0);
  source = jack_client_open(argv[2], JackNoStartServer | JackUseExactName, NULL);
  sink = jack_client_open(argv[3], JackNoStartServer | JackUseExactName, NULL);
  if (!source || !sink) {
    return 1;
  }

  audio_out = add_port(source, "out", 0, false);
  for (int i = 0; i < CHANNELS; ++i) {
    audio_in[i] = add_port(sink, "in", i, false);
  }
  for (int i = 0; i < MIDI_PORTS; ++i) {
    midi_out[i] = add_port(source, "midi", i, true);
    midi_in[i] = add_port(sink, "midi", i, true);
  }
  const jack_port_t* before = add_port(source, "order", 0, true);
  const jack_port_t* after = add_port(sink, "order", 0, true);
  jack_set_process_callback(source, play, NULL);
  jack_set_process_callback(sink, record, NULL);
  jack_set_xrun_callback(sink, count_xrun, NULL);
  jack_on_shutdown(sink, leave, NULL);
  jack_activate(source);
  jack_activate(sink);
  // Keeps the sink after the source, whatever else is wired.
  jack_connect(sink, jack_port_name(before), jack_port_name(after));

  char* line = NULL;
  size_t capacity = 0;
  while (puts(""), fflush(stdout), getline(&line, &capacity, stdin) > 0) {
    char* rest = line;
    const char* verb = strsep(&rest, "\t");
    const char* first = strsep(&rest, "\t");
    obey(verb, first, strsep(&rest, "\n"));
  }
  alarm(2);
  jack_client_close(source);
  jack_client_close(sink);
  return 0;
}
