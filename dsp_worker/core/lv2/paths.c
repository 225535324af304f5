#include "paths.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

static char* join(const char* folder, const char* name)
{
  char* path = NULL;
  return asprintf(&path, "%s/%s", folder, name) < 0 ? NULL : path;
}

static char* abstract_path(LV2_State_Map_Path_Handle handle, const char* path)
{
  const Paths* paths = handle;
  path = path ? path : "";
  return paths->on_save && *path ? paths->on_save(path) : strdup(path);
}

static char* absolute_path(LV2_State_Map_Path_Handle handle, const char* path)
{
  const Paths* paths = handle;
  path = path ? path : "";
  if (!*path || *path == '/' || !*paths->folder) {
    return strdup(path);
  }

  // Another host's state names a link in its folder, and the file's siblings are at the far end.
  char* joined = join(paths->folder, path);
  char* target = joined ? realpath(joined, NULL) : NULL;
  if (target) {
    free(joined);
  }
  return target ? target : joined;
}

static char* make_path(LV2_State_Make_Path_Handle handle, const char* name)
{
  const Paths* paths = handle;
  char* path = join(paths->scratch, name);
  for (char* slash = path; slash && (slash = strchr(slash + 1, '/'));) {
    *slash = '\0';
    mkdir(path, 0777);
    *slash = '/';
  }
  return path;
}

static void free_path(LV2_State_Free_Path_Handle handle, char* path)
{
  (void)handle;
  free(path);
}

void paths_init(Paths* paths, const char* folder, const char* scratch, PathFilter on_save)
{
  *paths = (Paths){
    .folder = folder,
    .scratch = scratch,
    .on_save = on_save,
    .map = {paths, abstract_path, absolute_path},
    .make = {paths, make_path},
    .free = {paths, free_path},
    .features = {{LV2_STATE__mapPath, &paths->map},
                 {LV2_STATE__makePath, &paths->make},
                 {LV2_STATE__freePath, &paths->free}},
  };
}
