"""A status, as a few lines for people."""

from ...shm.channel import Message


def describe_tempo(bpm: float | None, clock: Message) -> str:
    if bpm is None:
        return "follows JACK's transport"
    marks = ["by MIDI clock"] * (clock["source"] == "midi-clock")
    marks += ["stopped"] * (not clock["rolling"])
    return ", ".join([f"{bpm:g} BPM in {clock['metre']}", *marks])


def describe_rig(status: Message) -> list[str]:
    """No lines, unless a scene, a clock or the rig's volume is in use."""
    rig, setlist, lines = status["rig"], status["setlist"], []
    if status["scene"] is not None:
        place = f", {at} of {len(setlist['scenes'])}" if (at := setlist["place"]) else ""
        upcoming = f"; next is {setlist['next']}" if setlist["next"] else ""
        lines.append(f"scene: {status['scene']}{place}{upcoming}")
    if status["tempo"] is not None:
        lines.append(f"tempo: {describe_tempo(status['tempo'], status['clock'])}")
    if rig["volume"] or rig["mute"]:
        lines.append(f"volume: {rig['volume']:g} dB{', mute' * rig['mute']}")
    return lines


def describe_status(status: Message) -> str:
    dsp, spare, ui, jack = (status.get(key) for key in ("dsp", "spare", "ui", "jack"))
    marks = [word for word in ("bypass", "mute") if status.get(word)]
    if count := len(status.get("problems", ())):
        marks.append(f"with {count} problem{'s' * (count > 1)}")
    lines = [f"{status['name']}: {', '.join([status['state'], *marks])}  <{status['plugin']}>"]
    if status.get("failure"):
        lines.append(f"  because  {status['failure']}")
    lines += [f"  problem  {problem['text']}" for problem in status.get("problems", ())]
    if jack:
        lines.append(
            f"  audio    {jack['sample_rate']} Hz, {jack['period']} frames, "
            f"load {status['load']:.1%}, {status['xruns']} xruns"
        )
    if dsp:
        memory = f", {size / 1e6:.0f} MB" if (size := status.get("memory")) else ""
        lines.append(f"  DSP      {dsp['pid'] or 'none'}, {dsp['restarts']} restarts{memory}")
    if spare:
        lines.append(f"  spare    {spare['pid']}, {'ready' if spare['ready'] else 'loading'}")
    if mirror := status.get("mirror"):
        lines.append(
            f"  mirror   {mirror['pid'] or 'none'}, {'ready' if mirror['ready'] else 'not ready'}"
        )
    if ui:
        lines.append(f"  UI       {ui['pid']}, {ui['kind']}, {ui['restarts']} restarts")
    if recovery := status.get("last_recovery"):
        lines.append(f"  last     {recovery['cause']}; the gap was {recovery['gap_ms']:g} ms")
    return "\n".join(lines)
