#include "hooks.h"

const Hooks* hooks;
