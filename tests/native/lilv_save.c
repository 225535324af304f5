/* Saves a state through lilv with the folders that jalv passes, since jalv saves only from its GUI.
   Usage: lilv_save PLUGIN KEY PATH FOLDER. The gain is 1.5, and KEY names the file PATH. */
// pkg-config: lilv-0
#include <lilv/lilv.h>
#include <lv2/atom/atom.h>
#include <lv2/core/lv2_util.h>
#include <lv2/state/state.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static char* uris[256];
static char** arguments;

static LV2_URID map(LV2_URID_Map_Handle handle, const char* uri)
{
  (void)handle;
  LV2_URID urid = 1;
  while (uris[urid] && strcmp(uris[urid], uri)) {
    ++urid;
  }
  uris[urid] = uris[urid] ? uris[urid] : strdup(uri);
  return urid;
}

static const char* unmap(LV2_URID_Unmap_Handle handle, LV2_URID urid)
{
  (void)handle;
  return uris[urid];
}

static LV2_State_Status save(LV2_Handle instance, LV2_State_Store_Function store,
                             LV2_State_Handle handle, uint32_t flags,
                             const LV2_Feature* const* features)
{
  (void)instance;
  const LV2_State_Map_Path* paths = lv2_features_data(features, LV2_STATE__mapPath);
  const char* path = paths->abstract_path(paths->handle, arguments[3]);
  return store(handle, map(NULL, arguments[2]), path, strlen(path) + 1, map(NULL, LV2_ATOM__Path),
               flags);
}

static const void* extension_data(const char* uri)
{
  static const LV2_State_Interface state = {save, NULL};
  return strcmp(uri, LV2_STATE__interface) ? NULL : &state;
}

static const void* port_value(const char* symbol, void* context, uint32_t* size, uint32_t* type)
{
  (void)context;
  static float value;
  value = strcmp(symbol, "gain") ? 0 : 1.5F;
  *size = sizeof(value);
  *type = map(NULL, LV2_ATOM__Float);
  return &value;
}

int main(int argc, char** argv)
{
  if (argc != 5) {
    return 2;
  }
  arguments = argv;
  LilvWorld* world = lilv_world_new();
  lilv_world_load_all(world);
  const LilvPlugin* plugin =
    lilv_plugins_get_by_uri(lilv_world_get_all_plugins(world), lilv_new_uri(world, argv[1]));

  lilv_plugin_get_num_ports(plugin); // Loads them
  const LV2_Descriptor descriptor = {.URI = argv[1], .extension_data = extension_data};
  LilvInstance instance = {&descriptor, NULL, NULL};
  LV2_URID_Map mapper = {NULL, map};
  LV2_URID_Unmap unmapper = {NULL, unmap};
  const char* folder = argv[4];
  LilvState* state = lilv_state_new_from_instance(plugin, &instance, &mapper, "/nonexistent/",
                                                  folder, folder, folder, port_value, NULL,
                                                  LV2_STATE_IS_POD | LV2_STATE_IS_PORTABLE, NULL);
  return lilv_state_save(world, &mapper, &unmapper, state, NULL, folder, "state.ttl");
}
