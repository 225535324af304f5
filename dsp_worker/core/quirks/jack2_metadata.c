#include "jack2_metadata.h"

#include <dlfcn.h>
#include <errno.h>
#include <stdbool.h>
#include <stdint.h>

typedef int (*CreateEnvironment)(void** environment, uint32_t flags);

static bool is_refused;

void jack2_metadata_refuse(void)
{
  is_refused = true;
}

/// Berkeley DB's. Only libjack finds this one first, since only it is loaded on our behalf.
__attribute__((visibility("default"))) int db_env_create(void** environment, uint32_t flags)
{
  const CreateEnvironment real = (CreateEnvironment)dlsym(RTLD_NEXT, "db_env_create");
  return is_refused || !real ? ENOTSUP : real(environment, flags);
}
