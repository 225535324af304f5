// A MIDI clock master with an unsteady hand, which also taps a foot switch.
// Commands, one on a line: tempo BPM JITTER_MS, send BYTE [BYTE BYTE], tap BPM COUNT CC.
// Each is answered with an empty line, once it is done.
// pkg-config: jack
#include <jack/jack.h>
#include <jack/midiport.h>
#include <math.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static jack_client_t* client;
static jack_port_t* port;
static _Atomic double tick_frames, jitter_frames, tap_frames;
static _Atomic int taps_left, tap_controller, message_size;
static jack_midi_data_t message[3];

static double gaussian(void)
{
  return sqrt(-2 * log(1 - drand48())) * cos(2 * M_PI * drand48());
}

static void send_taps(void* buffer, double now, jack_nframes_t frames)
{
  static double due;
  due = taps_left ? due : now;
  if (taps_left && due < now + frames) {
    jack_midi_event_write(buffer, (jack_nframes_t)fmax(due - now, 0),
                          (uint8_t[]){0xB0, tap_controller, 127}, 3);
    due = fmax(due, now) + tap_frames;
    --taps_left;
  }
}

static int process(jack_nframes_t frames, void* unused)
{
  (void)unused;
  static double due, late;
  void* buffer = jack_port_get_buffer(port, frames);
  jack_midi_clear_buffer(buffer);
  const double now = jack_last_frame_time(client);
  send_taps(buffer, now, frames);
  due = tick_frames > 0 && due > now - (4 * frames) ? due : now;
  // A message goes just before a tick, as from a sequencer.
  for (double at = 0; tick_frames > 0 && due + late < now + frames; due += tick_frames) {
    at = fmax(due + late - now, at);
    if (message_size) {
      jack_midi_event_write(buffer, (jack_nframes_t)at, message, (size_t)message_size);
      message_size = 0;
    }
    jack_midi_event_write(buffer, (jack_nframes_t)at, (uint8_t[]){0xF8}, 1);
    late = gaussian() * jitter_frames;
  }
  return 0;
}

int main(void)
{
  client = jack_client_open("master", JackNoStartServer, NULL);
  if (!client) {
    return 1;
  }
  port = jack_port_register(client, "out", JACK_DEFAULT_MIDI_TYPE, JackPortIsOutput, 0);
  jack_set_process_callback(client, process, NULL);
  jack_activate(client);
  const double rate = jack_get_sample_rate(client);
  char line[100] = "";
  do {
    char verb[10] = "";
    double a = 0, b = 0, c = 0;
    const int count = sscanf(line, "%9s %lf %lf %lf", verb, &a, &b, &c) - 1;
    if (!strcmp(verb, "tempo")) {
      jitter_frames = b * rate / 1000;
      tick_frames = a > 0 ? 60 * rate / (24 * a) : 0;
    } else if (!strcmp(verb, "tap")) {
      tap_frames = 60 * rate / a;
      tap_controller = (int)c;
      taps_left = (int)b;
    } else if (!strcmp(verb, "send")) {
      memcpy(message, (uint8_t[]){(uint8_t)a, (uint8_t)b, (uint8_t)c}, 3);
      message_size = count;
    }
    while (message_size || taps_left) {
      usleep(1000);
    }
    puts("");
    fflush(stdout);
  } while (fgets(line, sizeof(line), stdin));
  return jack_client_close(client);
}
