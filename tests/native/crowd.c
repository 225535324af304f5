/* Fills jackd's table of clients, but for the number of places given. It then prints a line, and
   for each line that it reads, lets one client go. The first few have a port, as programs do. */
// pkg-config: jack
#include <jack/jack.h>

#include <stdio.h>
#include <stdlib.h>

#define MOST_CLIENTS 1024
#define WITH_PORTS 8

int main(int argc, char** argv)
{
  static jack_client_t* clients[MOST_CLIENTS];
  int count = 0;
  for (; argc == 2 && count < MOST_CLIENTS; ++count) {
    char name[32];
    snprintf(name, sizeof(name), "crowd%d", count);
    if (!(clients[count] = jack_client_open(name, JackNoStartServer, NULL))) {
      break;
    }
    if (count < WITH_PORTS) {
      jack_port_register(clients[count], "out", JACK_DEFAULT_AUDIO_TYPE, JackPortIsOutput, 0);
    }
  }
  for (int places = atoi(argv[1]); places; --places) {
    jack_client_close(clients[--count]);
  }
  for (int next = 0; puts("ready"), fflush(stdout), getchar() != EOF; ++next) {
    jack_client_close(clients[next]);
  }
  return 0;
}
