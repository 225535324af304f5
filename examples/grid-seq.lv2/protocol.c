#include "protocol.h"

#include <lv2/patch/patch.h>

/// In the order of the scale port's points.
static const uint8_t scales[][ROWS] = {
  {0, 1, 2, 3, 4, 5, 6, 7},     // Chromatic
  {0, 2, 4, 5, 7, 9, 11, 12},   // Major
  {0, 2, 3, 5, 7, 8, 10, 12},   // Minor
  {0, 2, 4, 7, 9, 12, 14, 16},  // Major pentatonic
  {0, 3, 5, 7, 10, 12, 15, 17}, // Minor pentatonic
};

#define LAST_SCALE ((sizeof(scales) / sizeof(*scales)) - 1)
#define HIGHEST_ROOT 108

void protocol_init(Protocol* protocol, LV2_URID_Map* map)
{
  types_init(&protocol->types, map);
  protocol->event_transfer = map->map(map->handle, LV2_ATOM__eventTransfer);
  protocol->patch_get = map->map(map->handle, LV2_PATCH__Get);
  protocol->patch_set = map->map(map->handle, LV2_PATCH__Set);
  protocol->patch_property = map->map(map->handle, LV2_PATCH__property);
  protocol->patch_value = map->map(map->handle, LV2_PATCH__value);
  protocol->pattern = map->map(map->handle, GRID_SEQ_URI "#pattern");
  protocol->set_cell = map->map(map->handle, GRID_SEQ_URI "#SetCell");
  protocol->step = map->map(map->handle, GRID_SEQ_URI "#step");
  protocol->row = map->map(map->handle, GRID_SEQ_URI "#row");
  protocol->on = map->map(map->handle, GRID_SEQ_URI "#on");
}

typedef struct {
  LV2_Atom_Forge forge;
  LV2_Atom_Forge_Frame frame;
} Draft;

/// The object's size grows as it is written, so there is nothing to finish.
static LV2_Atom_Forge* begin(Draft* draft, const Protocol* protocol, Message* message,
                             LV2_URID class)
{
  draft->forge = protocol->types.forge;
  lv2_atom_forge_set_buffer(&draft->forge, (uint8_t*)message, sizeof(*message));
  lv2_atom_forge_object(&draft->forge, &draft->frame, 0, class);
  return &draft->forge;
}

void write_request(const Protocol* protocol, Message* message)
{
  Draft draft;
  begin(&draft, protocol, message, protocol->patch_get);
}

void write_pattern(const Protocol* protocol, Message* message, Pattern pattern)
{
  char text[PATTERN_TEXT_SIZE];
  pattern_format(pattern, text);

  Draft draft;
  LV2_Atom_Forge* forge = begin(&draft, protocol, message, protocol->patch_set);
  lv2_atom_forge_key(forge, protocol->patch_property);
  lv2_atom_forge_urid(forge, protocol->pattern);
  lv2_atom_forge_key(forge, protocol->patch_value);
  lv2_atom_forge_string(forge, text, sizeof(text) - 1);
}

void write_cell(const Protocol* protocol, Message* message, int step, int row, bool on)
{
  Draft draft;
  LV2_Atom_Forge* forge = begin(&draft, protocol, message, protocol->set_cell);
  lv2_atom_forge_key(forge, protocol->step);
  lv2_atom_forge_int(forge, step);
  lv2_atom_forge_key(forge, protocol->row);
  lv2_atom_forge_int(forge, row);
  lv2_atom_forge_key(forge, protocol->on);
  lv2_atom_forge_bool(forge, on);
}

static bool read_pattern(const Protocol* protocol, const LV2_Atom* object, Pattern* pattern)
{
  const LV2_Atom_Forge* forge = &protocol->types.forge;
  const LV2_Atom* key = property(object, protocol->patch_property);
  const LV2_Atom* value = property(object, protocol->patch_value);
  return key && key->type == forge->URID && key->size == sizeof(LV2_URID) &&
         ((const LV2_Atom_URID*)key)->body == protocol->pattern && value &&
         value->type == forge->String &&
         pattern_parse(LV2_ATOM_BODY_CONST(value), value->size, pattern);
}

static bool read_cell(const Protocol* protocol, const LV2_Atom* object, Pattern* pattern)
{
  const double step = number_property(&protocol->types, object, protocol->step);
  const double row = number_property(&protocol->types, object, protocol->row);
  const double on = number_property(&protocol->types, object, protocol->on);
  if (!(step >= 0 && step < STEPS && row >= 0 && row < ROWS) || isnan(on)) {
    return false;
  }
  const Pattern cell = pattern_cell((int)step, (int)row);
  *pattern = on > 0 ? *pattern | cell : *pattern & ~cell;
  return true;
}

bool read_edit(const Protocol* protocol, const LV2_Atom* atom, Pattern* pattern)
{
  if (is_object(&protocol->types, atom, protocol->patch_set)) {
    return read_pattern(protocol, atom, pattern);
  }
  return is_object(&protocol->types, atom, protocol->set_cell) &&
         read_cell(protocol, atom, pattern);
}

uint8_t note_of_row(int row, float root, float scale)
{
  const uint8_t* intervals = scales[lround(clamp(scale, 0, LAST_SCALE))];
  return (uint8_t)(lround(clamp(root, 0, HIGHEST_ROOT)) + intervals[row]);
}
