"""A keyboard player who plays at random, and what a plugin should make of that."""

from luma_supervise.supervisor.config.keys import WHOLE_KEYBOARD

SUSTAIN, SOSTENUTO, SOFT = PEDALS = 64, 66, 67


def on(key, velocity=100, channel=1):
    return bytes([0x8F + channel, key, velocity])


def off(key, channel=1):
    return bytes([0x7F + channel, key, 0])


def cc(number, value, channel=1):
    return bytes([0xAF + channel, number, value])


def bend(value, channel=1):
    return bytes([0xDF + channel, value & 127, value >> 7])


def pressure(value, channel=1):
    return bytes([0xCF + channel, value])


def random_zone(random, keys):
    """As `keys` in a rig file. Its transpositions make keys collide, and fall off either end."""
    low, high = sorted(random.choices([0, 0, *keys, 127, 127], k=2))
    softest, hardest = random.choice([(0, 127), (0, 127), (0, 63), (64, 127)])
    return {
        "on": random.random() > 0.2,
        "low": low,
        "high": high,
        "transpose": random.choice([0, 0, 1, -1, 12, -12, 64, -64]),
        "channel": random.choice(["any", "any", 1, 2]),
        "send_channel": random.choice(["same", "same", 1, 2, 16]),
        "velocity_low": softest,
        "velocity_high": hardest,
        **{key: random.random() > 0.3 for key in ("sustain", "bend", "aftertouch")},
    }


def note_for(zone, channel, key, velocity):
    """The channel and the note that a key strikes, or None."""
    zone = WHOLE_KEYBOARD | zone
    note = key + zone["transpose"]
    is_taken = (
        zone["on"]
        and zone["channel"] in (0, "any", channel)
        and zone["low"] <= key <= zone["high"]
        and zone["velocity_low"] <= velocity <= zone["velocity_high"]
        and 0 <= note <= 127
    )
    sent = channel if zone["send_channel"] in (0, "same") else zone["send_channel"]
    return (sent, note) if is_taken else None


class Player:
    """Two hands and two feet on two channels. `zones` are those in force, by plugin."""

    def __init__(self, random, keys, zones):
        self.zones = zones
        self._random = random
        self._keys = keys
        self._held = {}
        self._releases = set()

    def notes_held(self, plugin):
        return {notes[plugin] for notes in self._held.values()} - {None}

    def move(self):
        random = self._random
        channel, dice = random.choice([1, 1, 2]), random.random()
        if dice < 0.65:
            return self._press_or_release(channel, random.choice(self._keys))
        if dice < 0.9:
            pedal = random.choice([SUSTAIN, *PEDALS])
            self._releases.add(cc(pedal, 0, channel))
            return cc(pedal, random.choice([0, 0, 30, 90, 127, 127]), channel)
        self._releases |= {bend(8192, channel), pressure(0, channel)}
        return random.choice(
            [bend(value, channel) for value in (0, 8192, 12000)]
            + [pressure(value, channel) for value in (0, 50)]
        )

    def let_go(self):
        messages = [off(key, channel) for channel, key in self._held] + sorted(self._releases)
        self._random.shuffle(messages)
        self._held, self._releases = {}, set()
        return messages

    def _press_or_release(self, channel, key):
        if self._held.pop((channel, key), None):
            return self._random.choice([off(key, channel), on(key, 0, channel)])
        velocity = self._random.choice([20, 100])
        self._held[channel, key] = {
            plugin: note_for(zone, channel, key, velocity) for plugin, zone in self.zones.items()
        }
        return on(key, velocity, channel)


class Instrument:
    """The least forgiving: each note on needs a note off of its own."""

    def __init__(self):
        self.notes = []
        self.displaced = set()
        """Pedals, wheels and pressure that are not at rest."""

    def hear(self, message):
        kind, channel = message[0] & 0xF0, (message[0] & 0x0F) + 1
        if kind == 0x90:
            self.notes.append((channel, message[1]))
        elif kind == 0x80:
            assert (channel, message[1]) in self.notes, "a note off for a note that is not on"
            self.notes.remove((channel, message[1]))
        else:
            what = message[:2] if kind == 0xB0 else message[:1]
            is_at_rest = message == bend(8192, channel) if kind == 0xE0 else not message[-1]
            (self.displaced.discard if is_at_rest else self.displaced.add)(what)
