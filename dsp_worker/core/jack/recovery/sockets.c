#include "sockets.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#define MAX_SOCKETS 64

static int sockets[MAX_SOCKETS];
static _Atomic uint32_t socket_count;

static void close_all(void)
{
  for (uint32_t i = 0; i < socket_count; ++i) {
    close(sockets[i]);
  }
  socket_count = 0;
}

void sockets_set(const int* fds, uint32_t count)
{
  static bool watches_forks;
  watches_forks = watches_forks || !pthread_atfork(NULL, NULL, close_all);
  count = count < MAX_SOCKETS ? count : MAX_SOCKETS;
  socket_count = 0;
  memcpy(sockets, fds, count * sizeof(int));
  socket_count = count;
}

void sockets_hang_up(void)
{
  for (uint32_t i = 0; i < socket_count; ++i) {
    shutdown(sockets[i], SHUT_RDWR);
  }
}
