// Preloaded, this gives libjack the limit that JACK 1 has on a client's name.
#include <dlfcn.h>
#include <stddef.h>
#include <string.h>

#define NAME_SIZE 33

int jack_client_name_size(void)
{
  return NAME_SIZE;
}

void* jack_client_open(const char* name, int options, int* status, ...)
{
  void* (*real)(const char*, int, int*, ...) = NULL;
  *(void**)&real = dlsym(dlopen("libjack.so.0", RTLD_LAZY), "jack_client_open");
  return strlen(name) < NAME_SIZE ? real(name, options, status) : NULL;
}
