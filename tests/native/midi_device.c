// A MIDI controller as a bridge shows it. It sends one control change in every period.
// Usage: midi_device CLIENT PORT hardware|software VALUE ALIAS PRETTY_NAME
// pkg-config: jack
#include <jack/jack.h>
#include <jack/metadata.h>
#include <jack/midiport.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static jack_port_t* port;
static jack_midi_data_t message[] = {0xB0, 7, 0};

static int send(jack_nframes_t frames, void* unused)
{
  (void)unused;
  void* buffer = jack_port_get_buffer(port, frames);
  jack_midi_clear_buffer(buffer);
  jack_midi_event_write(buffer, 0, message, sizeof(message));
  return 0;
}

int main(int argc, char** argv)
{
  jack_client_t* client = argc == 7 ? jack_client_open(argv[1], JackNoStartServer, NULL) : NULL;
  if (!client) {
    return 1;
  }
  const unsigned long hardware = strcmp(argv[3], "hardware") ? 0 : JackPortIsPhysical;
  port =
    jack_port_register(client, argv[2], JACK_DEFAULT_MIDI_TYPE, JackPortIsOutput | hardware, 0);
  message[2] = (jack_midi_data_t)atoi(argv[4]);
  if (*argv[5]) {
    jack_port_set_alias(port, argv[5]);
  }
  jack_set_process_callback(client, send, NULL);
  jack_activate(client);
  if (*argv[6]) {
    jack_set_property(client, jack_port_uuid(port), JACK_METADATA_PRETTY_NAME, argv[6], NULL);
  }
  puts("ready");
  fflush(stdout);
  getchar();
  return jack_client_close(client);
}
