/* An insert claims text and a URID, fills them in, and only then links the entry into its bucket.
   A writer that dies or loses a race therefore wastes a number, and nothing else. */
#include "protocol.h"

#include <pthread.h>
#include <string.h>
#include <sys/mman.h>

static pthread_mutex_t insert_lock = PTHREAD_MUTEX_INITIALIZER;

static _Atomic uint32_t* bucket_for(UridTable* table, const char* uri)
{
  uint32_t hash = 2166136261U; // FNV-1a
  for (; *uri; ++uri) {
    hash = (hash ^ (uint8_t)*uri) * 16777619U;
  }
  return &table->buckets[(hash ^ (hash >> 16U)) % URID_BUCKETS];
}

static const char* text_of(const UridTable* table, LV2_URID urid)
{
  if (urid == 0 || urid > MAX_URIDS) {
    return NULL;
  }
  const uint32_t text = atomic_load(&table->entries[urid - 1].text);
  return text == 0 || text > URID_TEXT_BYTES ? NULL : &table->text[text - 1];
}

static LV2_URID find_from(const UridTable* table, LV2_URID urid, const char* uri)
{
  // The bound keeps a damaged chain from looping.
  for (uint32_t steps = 0; steps < MAX_URIDS; ++steps) {
    const char* text = text_of(table, urid);
    if (!text) {
      break;
    }
    if (!strcmp(text, uri)) {
      return urid;
    }
    urid = table->entries[urid - 1].next;
  }
  return 0;
}

/// Takes `amount` from a counter that never passes `limit`.
static bool claim(_Atomic uint32_t* counter, size_t amount, uint32_t limit, uint32_t* start)
{
  *start = atomic_load(counter);
  do {
    if (*start > limit || amount > limit - *start) {
      return false;
    }
  } while (!atomic_compare_exchange_weak(counter, start, *start + (uint32_t)amount));
  return true;
}

/// Writes through `table`, and searches through `view`, which maps the same memory.
static LV2_URID insert(UridTable* table, const UridTable* view, const char* uri)
{
  const size_t size = strlen(uri) + 1;
  uint32_t text = 0;
  uint32_t index = 0;
  // The last byte of the text stays 0, so that every string ends.
  if (!claim(&table->text_used, size, URID_TEXT_BYTES - 1, &text) ||
      !claim(&table->count, 1, MAX_URIDS, &index)) {
    return 0;
  }
  memcpy(&table->text[text], uri, size);
  atomic_store(&table->entries[index].text, text + 1);

  _Atomic uint32_t* bucket = bucket_for(table, uri);
  LV2_URID first = atomic_load(bucket);
  do {
    const LV2_URID rival = find_from(view, first, uri);
    if (rival) {
      atomic_store(&table->entries[index].text, 0);
      return rival;
    }
    table->entries[index].next = first;
  } while (!atomic_compare_exchange_weak(bucket, &first, index + 1));
  return index + 1;
}

/// mprotect() pays for each resident page, so write through a mapping that is kept nearly empty.
static LV2_URID insert_protected(const Urids* urids, const char* uri)
{
  UridTable* table = urids->writable;
  pthread_mutex_lock(&insert_lock);
  LV2_URID urid = 0;
  if (!mprotect(table, sizeof(*table), PROT_READ | PROT_WRITE)) {
    urid = insert(table, urids->table, uri);
    if (urid % 256 == 0) {
      madvise(table, sizeof(*table), MADV_DONTNEED);
    }
    mprotect(table, sizeof(*table), PROT_READ);
  }
  pthread_mutex_unlock(&insert_lock);
  return urid;
}

LV2_URID urids_map(const Urids* urids, const char* uri)
{
  if (!uri) {
    return 0;
  }
  UridTable* table = urids->table;
  const LV2_URID known = find_from(table, atomic_load(bucket_for(table, uri)), uri);
  if (known) {
    return known;
  }
  return urids->writable ? insert_protected(urids, uri) : insert(table, table, uri);
}

const char* urids_unmap(const Urids* urids, LV2_URID urid)
{
  return text_of(urids->table, urid);
}

void urids_append(const Urids* urids, const char* uri)
{
  uint32_t unused = 0;
  if (uri) {
    insert(urids->table, urids->table, uri);
  } else {
    claim(&urids->table->count, 1, MAX_URIDS, &unused);
  }
}

static LV2_URID map_feature(LV2_URID_Map_Handle handle, const char* uri)
{
  return urids_map(handle, uri);
}

static const char* unmap_feature(LV2_URID_Unmap_Handle handle, LV2_URID urid)
{
  return urids_unmap(handle, urid);
}

void urids_open(Urids* urids, void* table, bool write_protected)
{
  // From an old size of 0, mremap() maps the same memory a second time.
  void* writable = write_protected ? mremap(table, 0, sizeof(UridTable), MREMAP_MAYMOVE) : NULL;
  writable = writable == MAP_FAILED ? table : writable;
  *urids = (Urids){table, writable, {urids, map_feature}, {urids, unmap_feature}};
}
